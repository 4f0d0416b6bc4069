#include "store/tokens.h"

#include "base/clock.h"
#include "base/errors.h"
#include "store/bindings.h"
#include "store/query.h"

struct key_visit {
	signing_key_visitor *visit;
	void *arg;
};

static int row_key(sqlite3_stmt *row, void *arg)
{
	const struct key_visit *each = arg;

	return each->visit((const char *)sqlite3_column_text(row, 0), sqlite3_column_int64(row, 1),
			   each->arg);
}

int store_signing_keys(signing_key_visitor *visit, void *arg)
{
	static struct query query = {STATE, "SELECT private_key, expires_at FROM signing_key"
					    " WHERE expires_at IS NULL OR expires_at > ?"
					    " ORDER BY number DESC"};

	return none_is_fine(
		query_rows(&query, row_key, &(struct key_visit){visit, arg}, "n", clock_wall_ms()));
}

int store_add_signing_key(const char *pem, int64_t others_end_at)
{
	static struct query retire = {
		STATE, "UPDATE signing_key SET expires_at = min(coalesce(expires_at, ?1), ?1)"};
	static struct query prune = {STATE, "DELETE FROM signing_key WHERE expires_at <= ?"};
	static struct query insert = {STATE, "INSERT INTO signing_key (private_key) VALUES (?)"};
	int err = query_run(&retire, "n", others_end_at);

	if (!err)
		err = query_run(&prune, "n", clock_wall_ms());
	return err ? err : query_run(&insert, "s", pem);
}

void grant_clear(struct grant *grant)
{
	mem_deref(grant->user);
	mem_deref(grant->client);
	mem_deref(grant->scope);
	*grant = (struct grant){0};
}

static int row_grant(sqlite3_stmt *row, void *arg)
{
	struct grant *grant = arg;

	grant->password_mark = sqlite3_column_int64(row, 3);
	return FIRST_ERROR(column_text(row, 0, &grant->user), column_text(row, 1, &grant->client),
			   column_text(row, 2, &grant->scope));
}

int store_refresh_token(struct grant *grant, const char *hash)
{
	static struct query query = {STATE,
				     "SELECT user, client, scope, password_mark"
				     " FROM refresh_token WHERE hash = ? AND expires_at > ?"};

	return query_rows(&query, row_grant, grant, "sn", hash, clock_wall_ms());
}

int store_put_refresh_token(const char *hash, const struct grant *grant, int64_t expires_at,
			    uint32_t kept)
{
	static struct query put = {STATE, "INSERT INTO refresh_token VALUES (?, ?, ?, ?, ?, ?6)"
					  " ON CONFLICT DO UPDATE SET expires_at = ?6"};
	static struct query bound = {
		STATE, "DELETE FROM refresh_token WHERE hash IN (SELECT hash FROM refresh_token"
		       " WHERE user = ? ORDER BY expires_at DESC LIMIT -1 OFFSET ?)"};
	int err = query_run(&put, "ssssnn", hash, grant->user, grant->client, grant->scope,
			    grant->password_mark, expires_at);

	return err ? err : query_run(&bound, "sn", grant->user, (int64_t)kept);
}

int store_prune_refresh_tokens(const char *user, int64_t password_mark)
{
#define STALE " FROM refresh_token WHERE user = ? AND (password_mark <> ? OR expires_at <= ?)"
	static struct query any = {STATE, "SELECT 1" STALE " LIMIT 1"};
	static struct query prune = {STATE, "DELETE" STALE};
	int err = query_rows(&any, NULL, NULL, "snn", user, password_mark, clock_wall_ms());

	return err ? none_is_fine(err)
		   : query_run(&prune, "snn", user, password_mark, clock_wall_ms());
}

int store_token_holders(struct uri_list **users, const char *after)
{
	static struct query query = {STATE, "SELECT DISTINCT user FROM refresh_token"
					    " WHERE user > coalesce(?, '') ORDER BY user LIMIT ?"};

	return none_is_fine(query_rows(&query, row_uri, users, "sn", after, (int64_t)STORE_BATCH));
}

/* The time only grows, whatever the clock does. */
int store_end_tokens(const char *user)
{
	static struct query forget = {STATE, "DELETE FROM refresh_token WHERE user = ?"};
	static struct query note = {STATE, "INSERT INTO revocation VALUES (?, ?2)"
					   " ON CONFLICT DO UPDATE SET time = max(time + 1, ?2)"};
	int err = query_run(&forget, "s", user);

	return err ? err : query_run(&note, "sn", user, clock_wall_ms());
}

int store_tokens_ended_at(int64_t *time, const char *user)
{
	static struct query query = {STATE, "SELECT time FROM revocation WHERE user = ?"};

	*time = 0;
	return none_is_fine(query_rows(&query, row_number, time, "s", user));
}
