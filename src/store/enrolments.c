#include "store/enrolments.h"

#include "base/clock.h"
#include "base/text.h"
#include "store/bindings.h"
#include "store/query.h"

enum {
	PUBLICATIONS_MAX = 32, /* for one user; the oldest gives way */
	UNSETTLED_MS = 64000,  /* twice SIP's timer F: how long an entry shows that it waits */
	WITHDRAWAL_MS = 24 * 3600 * 1000,
};

/* For one user, over all clients. */
static const int64_t entries_max[PRESENCE_KINDS] = {64, PRESENCE_ENTRIES_MAX};

/* clang-format off */
static const char *const words[PRESENCE_KINDS][15] = {
	[ABOUT_ALIASES] = {
		"{entries}",      "alias_activation",
		"{publications}", "alias_publication",
		"{subject}",      "alias",
		"{asking}",       "'activating'",
		"{granted}",      "'activated'",
		"{leaving}",      "'deactivating'",
		"{take_over}",    "take_over",
	},
	[ABOUT_GROUPS] = {
		"{entries}",      "affiliation",
		"{publications}", "affiliation_publication",
		"{subject}",      "talkgroup",
		"{asking}",       "'affiliating'",
		"{granted}",      "'affiliated'",
		"{leaving}",      "'deaffiliating'",
		"{take_over}",    "0",
	},
};

#define FOR_EACH_KIND(sql) {{STATE, sql, words[ABOUT_ALIASES]}, {STATE, sql, words[ABOUT_GROUPS]}}
/* clang-format on */

#define OF_ENROLMENT \
	" WHERE user = ?1 AND client_id = coalesce(?2, client_id) AND {subject} = coalesce(?3, {subject})"
#define OF_WISH " WHERE user = ?1 AND {subject} = ?2 AND due_at > 0"

/* A call may have asked for it again since its withdrawal was sent. */
#define OF_ANSWERED_WISH OF_WISH " AND (?4 OR status = {leaving})"

int store_alias_is_active(const char *user, const char *alias)
{
	static struct query query = {STATE,
				     "SELECT 1 FROM alias_activation WHERE user = ? AND alias = ?"
				     " AND status = 'activated' AND expires_at > ? LIMIT 1"};

	return query_rows(&query, NULL, NULL, "ssn", user, alias, clock_wall_ms());
}

int store_active_users(struct uri_list **users, const char *alias)
{
	static struct query query = {STATE, "SELECT DISTINCT user FROM alias_activation"
					    " WHERE alias = ? AND status = 'activated' LIMIT ?"};

	return none_is_fine(query_rows(&query, row_uri, users, "sn", alias, (int64_t)URI_LIST_MAX));
}

static int row_entry(sqlite3_stmt *row, void *arg)
{
	struct presence *presence = arg;
	const char *status = (const char *)sqlite3_column_text(row, 2);

	return presence_add(presence, (const char *)sqlite3_column_text(row, 0),
			    (const char *)sqlite3_column_text(row, 1),
			    presence_status_read(presence->kind, text_of(status)),
			    sqlite3_column_int64(row, 3));
}

int store_enrolments(struct presence *status)
{
	static struct query queries[] =
		FOR_EACH_KIND("SELECT client_id, {subject}, status, expires_at FROM {entries}"
			      " WHERE user = ? AND expires_at > ? ORDER BY client_id, {subject}");

	return none_is_fine(query_rows(&queries[status->kind], row_entry, status, "sn",
				       status->entity, clock_wall_ms()));
}

int store_enrolled_users(struct uri_list **users, enum presence_kind kind, const char *after)
{
	static struct query queries[] =
		FOR_EACH_KIND("SELECT DISTINCT user FROM {entries} WHERE user > coalesce(?, '')"
			      " ORDER BY user LIMIT ?");

	return none_is_fine(
		query_rows(&queries[kind], row_uri, users, "sn", after, (int64_t)STORE_BATCH));
}

int store_has_room_for(const struct enrolment *enrolment, uint32_t limit)
{
	static struct query queries[] = FOR_EACH_KIND(
		"SELECT count(DISTINCT {subject}) < ?3 OR total({subject} = ?2) FROM {entries}"
		" WHERE user = ?1 AND status IN ({asking}, {granted})");
	bool has_room = false;
	int err = query_rows(&queries[enrolment->kind], row_truth, &has_room, "ssn",
			     enrolment->user, enrolment->subject, (int64_t)limit);

	return err ? err : has_room ? 0 : E2BIG;
}

static int make_room(const struct enrolment *enrolment)
{
	static struct query tidy[] = FOR_EACH_KIND(
		"DELETE FROM {entries} WHERE user = ? AND due_at IS NULL AND expires_at <= ?");
	static struct query count[] =
		FOR_EACH_KIND("SELECT count(*) FROM {entries}"
			      " WHERE user = ? AND NOT ({subject} = ? AND client_id = ?)");
	int64_t others = 0;
	int err = query_run(&tidy[enrolment->kind], "sn", enrolment->user, clock_wall_ms());

	if (!err)
		err = query_rows(&count[enrolment->kind], row_number, &others, "sss",
				 enrolment->user, enrolment->subject, enrolment->client_id);
	return !err && others >= entries_max[enrolment->kind] ? E2BIG : err;
}

int store_enrol(const struct enrolment *enrolment, bool unasked)
{
	static struct query activate = {
		STATE,
		"INSERT INTO alias_activation (user, alias, client_id, status, expires_at,"
		" request_id, take_over, due_at) VALUES (?1, ?2, ?3, 'activating', ?4, ?5, ?6, 0)"
		" ON CONFLICT DO UPDATE SET status = 'activating', expires_at = ?4,"
		" request_id = ?5, take_over = ?6, due_at = 0 WHERE status <> 'activated'"};
	static struct query affiliate = {
		STATE, "INSERT INTO affiliation (user, talkgroup, client_id, status, expires_at,"
		       " request_id, due_at) VALUES (?1, ?2, ?3, 'affiliating', ?4, ?5, ?6)"
		       " ON CONFLICT DO UPDATE SET status = 'affiliating', expires_at = ?4,"
		       " request_id = ?5, due_at = ?6 WHERE status <> 'affiliated'"};
	int64_t now = clock_wall_ms();
	int err = make_room(enrolment);

	if (err)
		return err;
	if (enrolment->kind == ABOUT_ALIASES)
		return query_run(&activate, "sssnsn", enrolment->user, enrolment->subject,
				 enrolment->client_id, now + UNSETTLED_MS, enrolment->request_id,
				 (int64_t)enrolment->take_over);
	/* An affiliation waits for as long as its group's server cannot be reached. */
	return query_run(&affiliate, "sssnsn", enrolment->user, enrolment->subject,
			 enrolment->client_id, now + UINT32_MAX * 1000LL, enrolment->request_id,
			 unasked ? now + UNSETTLED_MS : 0);
}

int store_enrol_again(const struct enrolment *enrolment)
{
	static struct query queries[] =
		FOR_EACH_KIND("UPDATE {entries} SET status = {asking}, due_at = 0" OF_ENROLMENT
			      " AND status IN ({asking}, {granted})");

	return query_run(&queries[enrolment->kind], "sss", enrolment->user, enrolment->client_id,
			 enrolment->subject);
}

int store_withdraw(const struct enrolment *enrolment)
{
	static struct query forget[] = FOR_EACH_KIND("DELETE FROM {entries}" OF_ENROLMENT
						     " AND status = 'take-over-possible'");
	static struct query withdraw[] = FOR_EACH_KIND(
		"UPDATE {entries} SET status = {leaving}, expires_at = ?4, request_id = ?5,"
		" due_at = 0" OF_ENROLMENT " AND status <> {leaving}");
	int err = query_run(&forget[enrolment->kind], "sss", enrolment->user, enrolment->client_id,
			    enrolment->subject);

	return err ? err
		   : query_run(&withdraw[enrolment->kind], "sssns", enrolment->user,
			       enrolment->client_id, enrolment->subject,
			       clock_wall_ms() + UNSETTLED_MS, enrolment->request_id);
}

int store_drop_enrolment(const struct enrolment *enrolment)
{
	static struct query queries[] =
		FOR_EACH_KIND("DELETE FROM {entries}" OF_ENROLMENT " AND status = {granted}");

	return query_run(&queries[enrolment->kind], "sss", enrolment->user, enrolment->client_id,
			 enrolment->subject);
}

static void update_destroy(void *arg)
{
	struct owner_update *update = arg;

	list_unlink(&update->le);
	mem_deref(update->user);
	mem_deref(update->subject);
	mem_deref(update->request_id);
}

static int row_wish(sqlite3_stmt *row, void *updates)
{
	struct owner_update *update = mem_zalloc(sizeof(*update), update_destroy);

	if (!update || column_text(row, 0, &update->user) ||
	    column_text(row, 1, &update->subject) || column_text(row, 2, &update->request_id)) {
		mem_deref(update);
		return ENOMEM;
	}
	update->wanted = sqlite3_column_int(row, 3);
	update->take_over = sqlite3_column_int(row, 4);
	update->is_hidden = sqlite3_column_int(row, 5);
	update->is_asking = sqlite3_column_int(row, 6);
	update->kind = (enum presence_kind)sqlite3_column_int(row, 7);
	list_append(updates, &update->le, update);
	return 0;
}

int store_due_updates(struct list *updates, enum presence_kind kind)
{
	static struct query queries[] = FOR_EACH_KIND(
		"SELECT user, {subject}, max(iif(due_at IS NULL, NULL, request_id)),"
		" max(status IN ({asking}, {granted})), max({take_over} AND status = {asking}),"
		" max(expires_at) <= ?1, max(status = {asking}), ?3"
		" FROM {entries} WHERE (user, {subject}) IN (SELECT user, {subject}"
		" FROM {entries} WHERE due_at <= ?1 ORDER BY due_at LIMIT ?2)"
		" GROUP BY user, {subject}");

	return none_is_fine(query_rows(&queries[kind], row_wish, updates, "nnn", clock_wall_ms(),
				       (int64_t)STORE_BATCH, (int64_t)kind));
}

int store_update_sent(const struct owner_update *update, int64_t due_at)
{
	static struct query queries[] =
		FOR_EACH_KIND("UPDATE {entries} SET due_at = ?"
			      " WHERE user = ? AND {subject} = ? AND due_at IS NOT NULL");

	return query_run(&queries[update->kind], "nss", due_at, update->user, update->subject);
}

int store_update_put_off(const struct owner_update *update, int64_t due_at)
{
	static struct query queries[] = FOR_EACH_KIND("UPDATE {entries} SET due_at = ?3" OF_WISH);

	return query_run(&queries[update->kind], "ssn", update->user, update->subject, due_at);
}

int store_update_settled(const struct owner_update *update, enum presence_status outcome,
			 int64_t expires_at)
{
	static struct query keep[] = FOR_EACH_KIND(
		"UPDATE {entries} SET status = ?3, expires_at = ?4, due_at = NULL" OF_WISH
		" AND status = {asking}");
	static struct query drop[] = FOR_EACH_KIND("DELETE FROM {entries}" OF_ANSWERED_WISH);
	int err = outcome ? query_run(&keep[update->kind], "sssn", update->user, update->subject,
				      presence_status_names[update->kind][outcome], expires_at)
			  : 0;

	return err ? err
		   : query_run(&drop[update->kind], "sssn", update->user, update->subject, NULL,
			       (int64_t)update->wanted);
}

int store_update_lost(const struct owner_update *update)
{
	static struct query hide[] = FOR_EACH_KIND(
		"UPDATE {entries} SET status = {leaving}, expires_at = min(expires_at, ?3)" OF_ANSWERED_WISH);
	static struct query give_up[] =
		FOR_EACH_KIND("DELETE FROM {entries}" OF_WISH " AND expires_at < ?3");
	int64_t now = clock_wall_ms();
	int err = query_run(&hide[update->kind], "ssnn", update->user, update->subject, now,
			    (int64_t)update->wanted);

	return err ? err
		   : query_run(&give_up[update->kind], "ssn", update->user, update->subject,
			       now - WITHDRAWAL_MS);
}

int store_put_publication(const struct enrolment *of_client, const char *entity_tag)
{
	static struct query end[] = FOR_EACH_KIND(
		"DELETE FROM {publications} WHERE user = ? AND client_id = coalesce(?, client_id)");
	static struct query put[] = FOR_EACH_KIND(
		"REPLACE INTO {publications} (user, client_id, entity_tag, published_at)"
		" VALUES (?, ?, ?, ?)");
	static struct query trim[] =
		FOR_EACH_KIND("DELETE FROM {publications} WHERE user = ?1 AND client_id NOT IN"
			      " (SELECT client_id FROM {publications} WHERE user = ?1"
			      " ORDER BY published_at DESC LIMIT ?2)");
	enum presence_kind kind = of_client->kind;

	if (!entity_tag)
		return query_run(&end[kind], "ss", of_client->user, of_client->client_id);

	int err = query_run(&put[kind], "sssn", of_client->user, of_client->client_id, entity_tag,
			    clock_wall_ms());

	return err ? err : query_run(&trim[kind], "sn", of_client->user, (int64_t)PUBLICATIONS_MAX);
}

int store_publisher(char **client_id, const struct enrolment *of_user, const char *entity_tag)
{
	static struct query queries[] = FOR_EACH_KIND(
		"SELECT client_id FROM {publications} WHERE user = ? AND entity_tag = ?");

	return query_rows(&queries[of_user->kind], row_text, client_id, "ss", of_user->user,
			  entity_tag);
}
