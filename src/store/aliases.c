#include "store/aliases.h"

#include "base/clock.h"
#include "store/bindings.h"
#include "store/query.h"

static int row_rules(sqlite3_stmt *row, void *rules)
{
	*(struct alias_rules *)rules = (struct alias_rules){
		column_limit(row, 0), sqlite3_column_int(row, 1), column_limit(row, 2)};
	return 0;
}

int store_alias_rules(struct alias_rules *rules, const char *alias)
{
	static struct query query = {
		PROFILES, "SELECT max_simultaneous_activations, allow_takeover, activation_lifetime"
			  " FROM alias WHERE id = ?"};

	return query_rows(&query, row_rules, rules, "s", alias);
}

int store_profile_has_alias(const char *profile, const char *alias)
{
	static struct query query = {PROFILES,
				     "SELECT 1 FROM profile_alias WHERE profile = ? AND alias = ?"};

	return query_rows(&query, NULL, NULL, "ss", profile, alias);
}

#define LIST_ADMITS(table) \
	"SELECT NOT EXISTS (SELECT 1 FROM " table " WHERE profile = ?1 AND alias = ?2)" \
	" OR EXISTS (SELECT 1 FROM " table " WHERE profile = ?1 AND alias = ?2 AND uri = ?3)"

int store_alias_list_admits(bool *admits, enum alias_list list, const char *profile,
			    const char *alias, const char *other)
{
	static struct query queries[] = {
		[ALIASES_TO_CALL] = {PROFILES, LIST_ADMITS("alias_to_call")},
		[ALIASES_CALLED_FROM] = {PROFILES, LIST_ADMITS("alias_called_from")},
	};

	*admits = false;
	return query_rows(&queries[list], row_truth, admits, "sss", profile, alias, other);
}

static int row_holder(sqlite3_stmt *row, void *arg)
{
	struct presence *holders = arg;

	return presence_add(holders, (const char *)sqlite3_column_text(row, 0), holders->entity,
			    PRESENCE_ACTIVATED, sqlite3_column_int64(row, 1));
}

int store_holders(struct presence *holders)
{
	static struct query query = {
		STATE,
		"SELECT user, expires_at FROM alias_holder WHERE alias = ? AND expires_at > ?"
		" ORDER BY activated_at DESC"};

	return none_is_fine(
		query_rows(&query, row_holder, holders, "sn", holders->entity, clock_wall_ms()));
}

int store_put_holder(const char *alias, const char *user, int64_t expires_at)
{
	/* Always later than the last, so that the order holds within one millisecond. */
	static struct query query = {
		STATE, "REPLACE INTO alias_holder (alias, user, activated_at, expires_at)"
		       " SELECT ?1, ?2, max(?3, coalesce(max(activated_at), 0) + 1), ?4"
		       " FROM alias_holder WHERE alias = ?1"};

	return query_run(&query, "ssnn", alias, user, clock_wall_ms(), expires_at);
}

int store_delete_holder(const char *alias, const char *user)
{
	static struct query query = {STATE,
				     "DELETE FROM alias_holder WHERE alias = ? AND user = ?"};

	return query_run(&query, "ss", alias, user);
}

int store_delete_expired_holders(struct uri_list **aliases)
{
	static struct query any = {STATE,
				   "SELECT 1 FROM alias_holder WHERE expires_at <= ? LIMIT 1"};
	static struct query batch = {
		STATE, "DELETE FROM alias_holder WHERE (alias, user) IN (SELECT alias, user"
		       " FROM alias_holder WHERE expires_at <= ? LIMIT ?) RETURNING alias"};
	int64_t now = clock_wall_ms();
	int err = query_rows(&any, NULL, NULL, "n", now);

	return none_is_fine(
		err ? err : query_rows(&batch, row_uri, aliases, "nn", now, (int64_t)STORE_BATCH));
}

int store_held_aliases(struct uri_list **aliases, const char *after)
{
	static struct query query = {
		STATE, "SELECT DISTINCT alias FROM alias_holder WHERE alias > coalesce(?, '')"
		       " ORDER BY alias LIMIT ?"};

	return none_is_fine(
		query_rows(&query, row_uri, aliases, "sn", after, (int64_t)STORE_BATCH));
}

int store_holds_alias(const char *user, const char *alias)
{
	static struct query query = {
		STATE,
		"SELECT 1 FROM alias_holder WHERE alias = ? AND user = ? AND expires_at > ?"};

	return query_rows(&query, NULL, NULL, "ssn", alias, user, clock_wall_ms());
}

int store_bound_alias(char **alias, const char *user, const char *group)
{
	static struct query query = {
		STATE, "SELECT alias FROM alias_binding WHERE user = ? AND talkgroup = ?"};

	return query_rows(&query, row_text, alias, "ss", user, group);
}

int store_bind_alias(const char *user, const char *group, const char *alias, uint32_t limit)
{
	static struct query count = {
		STATE, "SELECT count(*) FROM alias_binding WHERE user = ? AND talkgroup <> ?"};
	static struct query put = {
		STATE, "REPLACE INTO alias_binding (user, talkgroup, alias) VALUES (?, ?, ?)"};
	int64_t others = 0;
	int err = query_rows(&count, row_number, &others, "ss", user, group);

	return err ? err : others >= limit ? E2BIG : query_run(&put, "sss", user, group, alias);
}

int store_unbind_alias(const char *user, const char *group, const char *alias)
{
	static struct query query = {
		STATE, "DELETE FROM alias_binding WHERE user = ? AND talkgroup = ? AND alias = ?"};

	return query_run(&query, "sss", user, group, alias);
}
