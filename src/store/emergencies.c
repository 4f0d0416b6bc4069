#include "store/emergencies.h"

#include "base/clock.h"
#include "base/identity.h"
#include "base/text.h"
#include "store/bindings.h"
#include "store/query.h"
#include "store/store.h"

enum {
	ALERTS_TOLD_MAX = 32,
	OWED_MAX = 1024,
};

struct owed {
	struct le le;
	enum urgency urgency;
	char group[IDENTITY_MAX + 1];
	char user[IDENTITY_MAX + 1];
};

static struct list owed_declarations;

/* Counts the user's alone, or all but the user's. A NULL user is everyone. */
static enum urgency with_owed(enum urgency stored, const char *group, const char *user, bool alone)
{
	for (struct le *le = owed_declarations.head; le; le = le->next) {
		const struct owed *owed = le->data;

		if (!str_cmp(owed->group, group) && (!user || alone == !str_cmp(owed->user, user)))
			stored = MAX(stored, owed->urgency);
	}
	return stored;
}

int store_urgency(enum urgency *urgency, const char *group, const char *user)
{
	static struct query query = {
		STATE,
		"SELECT max(CASE kind WHEN 'emergency' THEN 2 ELSE 1 END) FROM group_emergency"
		" WHERE talkgroup = ?1 AND kind <> 'alert' AND user = coalesce(?2, user)"};
	int64_t level = 0;
	int err = query_rows(&query, row_number, &level, "ss", group, user);

	*urgency = with_owed((enum urgency)level, group, user, true);
	return err;
}

int store_declare(const char *group, const char *user, enum urgency urgency)
{
	static struct query supersede = {STATE, "DELETE FROM group_emergency"
						" WHERE talkgroup = ? AND kind = 'imminent-peril'"};
	static struct query put = {STATE,
				   "INSERT OR IGNORE INTO group_emergency"
				   " (talkgroup, kind, user, declared_at) VALUES (?, ?, ?, ?)"};
	int err = urgency == EMERGENCY ? query_run(&supersede, "s", group) : 0;

	return err ? err
		   : query_run(&put, "sssn", group,
			       urgency == EMERGENCY ? "emergency" : "imminent-peril", user,
			       clock_wall_ms());
}

int store_owe_declaration(const char *group, const char *user, enum urgency urgency)
{
	enum urgency known;

	if (!store_urgency(&known, group, user) && known >= urgency)
		return 0;

	struct owed *owed =
		list_count(&owed_declarations) < OWED_MAX ? mem_zalloc(sizeof(*owed), NULL) : NULL;

	if (!owed)
		return ENOMEM;
	owed->urgency = urgency;
	str_ncpy(owed->group, group, sizeof(owed->group));
	str_ncpy(owed->user, user, sizeof(owed->user));
	list_append(&owed_declarations, &owed->le, owed);
	return 0;
}

int store_settle_declarations(void)
{
	if (!owed_declarations.head)
		return 0;

	int err = store_write_begin();

	for (struct le *le = owed_declarations.head; le && !err; le = le->next) {
		const struct owed *owed = le->data;

		err = store_declare(owed->group, owed->user, owed->urgency);
	}
	if (!(err = store_write_end(err)))
		store_forget_declarations();
	return err;
}

void store_forget_declarations(void)
{
	list_flush(&owed_declarations);
}

int store_urgency_without(enum urgency *urgency, const char *group, const char *user)
{
	static struct query query = {
		STATE, "SELECT coalesce(max(iif(kind = 'emergency', 2, 1)), 0) FROM group_emergency"
		       " WHERE talkgroup = ? AND kind <> 'alert' AND user <> ?"};
	int64_t rank = ORDINARY;
	int err = query_rows(&query, row_number, &rank, "ss", group, user);

	*urgency = with_owed((enum urgency)rank, group, user, false);
	return err;
}

int store_withdraw_urgency(const char *group, const char *user)
{
	static struct query query = {
		STATE,
		"DELETE FROM group_emergency WHERE talkgroup = ? AND kind <> 'alert' AND user = ?"};

	return query_run(&query, "ss", group, user);
}

int store_end_urgency(const char *group)
{
	static struct query query = {
		STATE, "DELETE FROM group_emergency WHERE talkgroup = ? AND kind <> 'alert'"};

	return query_run(&query, "s", group);
}

int store_urgent_since(struct uri_list **groups, int64_t time)
{
	static struct query query = {STATE, "SELECT DISTINCT talkgroup FROM group_emergency"
					    " WHERE kind <> 'alert' AND declared_at <= ? LIMIT ?"};

	return none_is_fine(query_rows(&query, row_uri, groups, "nn", time, (int64_t)STORE_BATCH));
}

int store_put_alert(const struct alert *alert)
{
	static struct query query = {
		STATE, "REPLACE INTO group_emergency (talkgroup, kind, user, declared_at,"
		       " organisation, location) VALUES (?, 'alert', ?, ?, ?, ?)"};

	return query_run(&query, "ssnss", alert->group, alert->user, clock_wall_ms(),
			 alert->organisation, alert->location);
}

int store_has_alert(const char *group, const char *user)
{
	static struct query query = {STATE, "SELECT 1 FROM group_emergency"
					    " WHERE talkgroup = ? AND kind = 'alert' AND user = ?"};

	return query_rows(&query, NULL, NULL, "ss", group, user);
}

int store_delete_alerts(const char *group, const char *user)
{
	static struct query query = {STATE, "DELETE FROM group_emergency WHERE talkgroup = ?1"
					    " AND kind = 'alert' AND user = coalesce(?2, user)"};

	return query_run(&query, "ss", group, user);
}

struct visitor {
	int (*visit)(const struct alert *alert, void *arg);
	void *arg;
};

static int row_alert(sqlite3_stmt *row, void *arg)
{
	const struct visitor *visitor = arg;
	const struct alert alert = {(const char *)sqlite3_column_text(row, 0),
				    (const char *)sqlite3_column_text(row, 1),
				    (const char *)sqlite3_column_text(row, 2),
				    (const char *)sqlite3_column_text(row, 3)};

	return visitor->visit(&alert, visitor->arg);
}

int store_each_alert(const char *group, int (*visit)(const struct alert *alert, void *arg),
		     void *arg)
{
	static struct query query = {
		STATE, "SELECT talkgroup, user, organisation, location FROM group_emergency"
		       " WHERE talkgroup = ? AND kind = 'alert' ORDER BY declared_at DESC LIMIT ?"};

	return none_is_fine(query_rows(&query, row_alert, &(struct visitor){visit, arg}, "sn",
				       group, (int64_t)ALERTS_TOLD_MAX));
}
