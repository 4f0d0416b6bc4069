#include "store/events.h"

#include "base/clock.h"
#include "store/bindings.h"
#include "store/query.h"
#include "store/store.h"

#define OLD_EVENTS \
	"SELECT number FROM (SELECT number, time FROM event ORDER BY number LIMIT ?3)" \
	" WHERE time < ?1 OR number <= (SELECT max(number) FROM event) - ?2"
#define TO_ACKNOWLEDGE \
	"unseen AND (coalesce(?1, ?2) IS NULL OR lower(?1) IN (lower(user), lower(talkgroup)) OR call = ?2)"

static const char *const edit_names[] = {[EDIT_BLOCK] = "block", [EDIT_REGROUP] = "regroup"};

int store_put_event(const struct event_record *event)
{
	static struct query query = {
		STATE,
		"INSERT INTO event (time, kind, user, talkgroup, call, other, detail, unseen,"
		" latitude, longitude, position_age) VALUES (?, ?, ?, ?, ?, ?, ?, ?,"
		" iif(?9, ?10 / 1e9, NULL), iif(?9, ?11 / 1e9, NULL),"
		" iif(?9, max(?12, 0) / 1000, NULL))"};

	return query_run(&query, "nssssssnnnnn", event->time, event->kind, event->user,
			 event->group, event->call, event->other, event->detail,
			 (int64_t)event->calls_for_help, (int64_t)event->has_position,
			 (int64_t)(event->position.latitude * 1e9),
			 (int64_t)(event->position.longitude * 1e9), event->position_age_ms);
}

int store_prune_events(int64_t before, uint32_t kept_max)
{
	static struct query find = {STATE, OLD_EVENTS};
	static struct query prune = {STATE, "DELETE FROM event WHERE number IN (" OLD_EVENTS ")"};
	int err = query_rows(&find, NULL, NULL, "nnn", before, (int64_t)kept_max, (int64_t)1);

	if (err)
		return err;
	err = store_write_begin();
	return store_write_end(
		err ? err
		    : query_run(&prune, "nnn", before, (int64_t)kept_max, (int64_t)STORE_BATCH));
}

int store_acknowledge(int64_t *count, const char *id, const char *call, const char *by)
{
	static struct query note = {
		STATE, "INSERT INTO event (time, kind, user, talkgroup, call, other)"
		       " SELECT ?3, 'acknowledged', user, talkgroup, max(call), ?4 FROM event"
		       " WHERE " TO_ACKNOWLEDGE " GROUP BY user, talkgroup"};
	static struct query mark = {STATE, "UPDATE event SET unseen = 0 WHERE " TO_ACKNOWLEDGE};
	int err = query_run(&note, "ssns", id, call, clock_wall_ms(), by);

	*count = err ? 0 : sqlite3_changes(query_connection(STATE));
	return err ? err : query_run(&mark, "ss", id, call);
}

int store_count_unheard(int64_t *count)
{
	static struct query query = {
		STATE, "SELECT count(*) FROM event WHERE unseen AND kind = 'unheard'"};

	return query_rows(&query, row_number, count, "");
}

int store_edited_subjects(struct uri_list **subjects, const char *after)
{
	static struct query query = {
		PROFILES, "SELECT id FROM user WHERE disabled AND id > coalesce(?1, '') UNION"
			  " SELECT temporary_group FROM constituent"
			  " WHERE temporary_group > coalesce(?1, '') ORDER BY 1 LIMIT ?2"};

	return none_is_fine(
		query_rows(&query, row_uri, subjects, "sn", after, (int64_t)STORE_BATCH));
}

int store_journalled_subjects(struct uri_list **subjects, const char *after)
{
	static struct query query = {STATE, "SELECT DISTINCT subject FROM journalled_edit"
					    " WHERE subject > coalesce(?, '') ORDER BY 1 LIMIT ?"};

	return none_is_fine(
		query_rows(&query, row_uri, subjects, "sn", after, (int64_t)STORE_BATCH));
}

int store_edit(char **detail, enum edit_kind kind, const char *subject)
{
	static struct query queries[] = {
		[EDIT_BLOCK] = {PROFILES, "SELECT 'blocked' FROM user WHERE id = ? AND disabled"},
		[EDIT_REGROUP] = {PROFILES, "SELECT group_concat(talkgroup, ' ') FROM constituent"
					    " WHERE temporary_group = ?"},
	};

	return none_is_fine(query_rows(&queries[kind], row_text, detail, "s", subject));
}

int store_journalled_edit(char **detail, enum edit_kind kind, const char *subject)
{
	static struct query query = {
		STATE, "SELECT detail FROM journalled_edit WHERE subject = ? AND kind = ?"};

	return none_is_fine(query_rows(&query, row_text, detail, "ss", subject, edit_names[kind]));
}

int store_put_journalled_edit(const char *detail, enum edit_kind kind, const char *subject)
{
	static struct query put = {STATE, "REPLACE INTO journalled_edit VALUES (?, ?, ?)"};
	static struct query forget = {STATE,
				      "DELETE FROM journalled_edit WHERE subject = ? AND kind = ?"};

	return detail ? query_run(&put, "sss", subject, edit_names[kind], detail)
		      : query_run(&forget, "ss", subject, edit_names[kind]);
}
