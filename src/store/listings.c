#include "store/listings.h"

#include "base/clock.h"
#include "base/command.h"
#include "base/errors.h"
#include "base/text.h"
#include "store/query.h"

#define UTC(column) "strftime('%Y-%m-%dT%H:%M:%SZ', " column " / 1000, 'unixepoch')"
/* The first hundred, so that a row stays small. */
#define ARRAY(column, rest) \
	"(SELECT json_group_array(item) FROM (SELECT DISTINCT " column " AS item " rest \
	" LIMIT 100))"

#define EVENTS_WHERE(condition) \
	"SELECT number, json_object('number', number, 'time', " UTC( \
		"time") ", 'kind', kind," \
			" 'user', user, 'group', talkgroup, 'call', call, 'other', other, 'detail', detail," \
			" 'latitude', round(latitude, 5), 'longitude', round(longitude, 5)," \
			" 'position_age', position_age, 'unseen', json(iif(unseen, 'true', 'false'))) FROM event" \
			" WHERE number < iif(?1 = '', 1 << 62, 0 + ?1) AND " condition \
			" ORDER BY number DESC LIMIT ?2"

#define LAST_POSITION(value) \
	"(SELECT " value " FROM location WHERE user = b.user AND located_at NOT NULL" \
	" ORDER BY located_at DESC LIMIT 1)"

/*
 * `rows` gives a key and an object, for the key before (?1), the page's size (?2) and the time
 * (?3). `more`, in the other database, gives a further object for a key.
 */
/* clang-format off */
static struct {
	struct query rows;
	struct query more;
} listings[] = {
	[LIST_USERS] = {{STATE,
			 "SELECT user, json_object('user', user, 'devices', count(*),"
			 " 'via', json_group_array(DISTINCT peer), 'since', " UTC("min(authorised_at)") ","
			 " 'groups', json(" ARRAY("talkgroup", "FROM affiliation WHERE user = b.user AND status = 'affiliated'") "),"
			 " 'aliases', json(" ARRAY("alias", "FROM alias_activation WHERE user = b.user AND status = 'activated'") "),"
			 " 'latitude', " LAST_POSITION("round(latitude, 5)") ", 'longitude', " LAST_POSITION("round(longitude, 5)") ","
			 " 'position_age', " LAST_POSITION("max(?3 - located_at, 0) / 1000") ")"
			 " FROM binding b WHERE user > ?1 AND +expires_at > ?3 GROUP BY user ORDER BY user LIMIT ?2"},
			{PROFILES, "SELECT json_object('name', name, 'profile', profile) FROM user WHERE id = ?"}},
	[LIST_GROUPS] = {{PROFILES,
			  "SELECT id, json_object('group', id, 'name', name, 'type', type,"
			  " 'disabled', json(iif(disabled, 'true', 'false')),"
			  " 'members', (SELECT count(*) FROM member WHERE talkgroup = id))"
			  " FROM talkgroup WHERE id > ?1 AND ?3 ORDER BY id LIMIT ?2"},
			 {STATE,
			  "SELECT json_object('affiliated', (SELECT count(*) FROM affiliated_member WHERE talkgroup = ?1),"
			  " 'urgent', json(" ARRAY("kind", "FROM group_emergency WHERE talkgroup = ?1") "))"}},
	[LIST_ALIASES] = {{PROFILES,
			   "SELECT id, json_object('alias', id, 'limit', max_simultaneous_activations)"
			   " FROM alias WHERE id > ?1 AND ?3 ORDER BY id LIMIT ?2"},
			  {STATE, "SELECT json_object('holders', json(" ARRAY("user", "FROM alias_holder WHERE alias = ?1") "))"}},
	[LIST_EMERGENCIES] = {{STATE,
			       "SELECT talkgroup, json_object('group', talkgroup,"
			       " 'kinds', json_group_array(DISTINCT kind), 'users', json_group_array(DISTINCT user),"
			       " 'since', " UTC("min(declared_at)") ", 'acknowledged_by', (SELECT other FROM event e"
			       " WHERE e.kind = 'acknowledged' AND e.talkgroup = g.talkgroup AND time >="
			       " (SELECT max(declared_at) FROM group_emergency WHERE talkgroup = g.talkgroup)))"
			       " FROM group_emergency g"
			       " WHERE talkgroup > ?1 AND ?3 GROUP BY talkgroup ORDER BY talkgroup LIMIT ?2"}},
	[LIST_TEMPORARY_GROUPS] = {{PROFILES,
				    "SELECT temporary_group, json_object('regroup', temporary_group, 'made_by', 'table',"
				    " 'state', 'active', 'of', json_group_array(talkgroup)) FROM constituent"
				    " WHERE temporary_group > ?1 AND ?3 GROUP BY 1 ORDER BY 1 LIMIT ?2"}},
	[LIST_HISTORY] = {{STATE,
			   "SELECT number, json_object('number', number, 'call', call, 'started', " UTC("started_at") ","
			   " 'kind', kind, 'from', caller, 'to', callee, 'seconds', (ended_at - answered_at) / 1000,"
			   " 'emergency', json(iif(emergency, 'true', 'false')), 'status', status, 'warning', warning,"
			   " 'cause', cause, 'ended', " UTC("ended_at") ", 'parties', json(coalesce(parties, '[]')),"
			   " 'peril', json(iif(EXISTS (SELECT 1 FROM event e WHERE e.call = call_record.call"
			   " AND e.kind GLOB 'imminent-peril-*'), 'true', 'false')))"
			   " FROM call_record WHERE number < iif(?1 = '', 1 << 62, 0 + ?1) AND ?3"
			   " ORDER BY number DESC LIMIT ?2"}},
	[LIST_PARTNERS] = {{PROFILES,
			    "SELECT server, json_object('server', server, 'routes', count(*),"
			    " 'roles', json_group_array(DISTINCT role)) FROM route"
			    " WHERE server > ?1 AND server <> 'local' AND ?3 GROUP BY server ORDER BY server LIMIT ?2"}},
	[LIST_EVENTS] = {{STATE, EVENTS_WHERE("?3")}},
	[LIST_UNHEARD] = {{STATE, EVENTS_WHERE("?3 AND unseen AND kind = 'unheard'")}},
};
/* clang-format on */

struct page {
	struct re_printf *json;
	struct query *more;
	listing_extra *extra;
	const char *comma;
};

static struct pl members_of(sqlite3_stmt *row, int column)
{
	struct pl object = text_of((const char *)sqlite3_column_text(row, column));

	return object.l > 2 ? (struct pl){object.p + 1, object.l - 2} : pl_null;
}

static int print_more(sqlite3_stmt *row, void *json)
{
	struct pl members = members_of(row, 0);

	return re_hprintf(json, ",%r", &members);
}

static int print_row(sqlite3_stmt *row, void *arg)
{
	struct page *page = arg;
	const char *key = (const char *)sqlite3_column_text(row, 0);
	struct pl members = members_of(row, 1);
	int err = re_hprintf(page->json, "%s{%r", page->comma, &members);

	page->comma = ",";
	if (!err && page->more->sql)
		err = none_is_fine(query_rows(page->more, print_more, page->json, "s", key));
	if (!err && page->extra)
		err = page->extra(page->json, key);
	return err ? err : re_hprintf(page->json, "}");
}

int store_list(struct re_printf *json, enum listing listing, struct pl after, listing_extra *extra,
	       struct problem *problem)
{
	struct page page = {json, &listings[listing].more, extra, ""};
	char *key = NULL;
	int err = FIRST_ERROR(re_sdprintf(&key, "%r", &after), re_hprintf(json, "["));

	if (!err)
		err = none_is_fine(query_rows(&listings[listing].rows, print_row, &page, "snn", key,
					      (int64_t)COMMAND_PAGE, clock_wall_ms()));
	mem_deref(key);
	return err ? problem_set(problem, err, "the server cannot read its databases; see its log")
		   : re_hprintf(json, "]");
}
