#include "store/activations.h"

#include "base/clock.h"
#include "base/text.h"
#include "store/bindings.h"
#include "store/query.h"

enum {
	ACTIVATIONS_MAX = 64,  /* for one user, over all clients */
	PUBLICATIONS_MAX = 32, /* likewise; the oldest gives way */
	UNSETTLED_MS = 64000,  /* twice SIP's timer F: how long an entry shows that it waits */
	WITHDRAWAL_MS = 24 * 3600 * 1000,
};

int store_alias_is_active(const char *user, const char *alias)
{
	static struct query query = {STATE,
				     "SELECT 1 FROM alias_activation WHERE user = ? AND alias = ?"
				     " AND status = 'activated' AND expires_at > ? LIMIT 1"};

	return query_rows(&query, NULL, NULL, "ssn", user, alias, clock_wall_ms());
}

static int row_activation(sqlite3_stmt *row, void *presence)
{
	const char *status = (const char *)sqlite3_column_text(row, 2);

	return presence_add(presence, (const char *)sqlite3_column_text(row, 0),
			    (const char *)sqlite3_column_text(row, 1),
			    presence_status_read(text_of(status)), sqlite3_column_int64(row, 3));
}

int store_activations(struct presence *status)
{
	static struct query query = {
		STATE, "SELECT client_id, alias, status, expires_at FROM alias_activation"
		       " WHERE user = ? AND expires_at > ? ORDER BY client_id, alias"};

	return none_is_fine(
		query_rows(&query, row_activation, status, "sn", status->entity, clock_wall_ms()));
}

int store_active_users(struct uri_list **users, const char *alias)
{
	static struct query query = {STATE, "SELECT DISTINCT user FROM alias_activation"
					    " WHERE alias = ? AND status = 'activated' LIMIT ?"};

	return none_is_fine(query_rows(&query, row_uri, users, "sn", alias, (int64_t)URI_LIST_MAX));
}

int store_users_with_activations(struct uri_list **users, const char *after)
{
	static struct query query = {
		STATE, "SELECT DISTINCT user FROM alias_activation WHERE user > coalesce(?, '')"
		       " ORDER BY user LIMIT ?"};

	return none_is_fine(query_rows(&query, row_uri, users, "sn", after, (int64_t)STORE_BATCH));
}

int store_activate(const char *user, const char *client_id, const char *alias, bool take_over,
		   const char *request_id)
{
	static struct query tidy = {STATE,
				    "DELETE FROM alias_activation"
				    " WHERE user = ? AND due_at IS NULL AND expires_at <= ?"};
	static struct query count = {STATE,
				     "SELECT count(*) FROM alias_activation"
				     " WHERE user = ? AND NOT (alias = ? AND client_id = ?)"};
	static struct query put = {
		STATE,
		"INSERT INTO alias_activation (user, alias, client_id, status, expires_at,"
		" take_over, request_id, due_at) VALUES (?1, ?2, ?3, 'activating', ?4, ?5, ?6, 0)"
		" ON CONFLICT DO UPDATE SET status = 'activating', expires_at = ?4,"
		" take_over = ?5, request_id = ?6, due_at = 0 WHERE status <> 'activated'"};
	int64_t now = clock_wall_ms();
	int64_t others = 0;
	int err = query_run(&tidy, "sn", user, now);

	if (!err)
		err = query_rows(&count, row_number, &others, "sss", user, alias, client_id);
	if (!err && others >= ACTIVATIONS_MAX)
		err = E2BIG;
	return err ? err
		   : query_run(&put, "sssnns", user, alias, client_id, now + UNSETTLED_MS,
			       (int64_t)take_over, request_id);
}

#define OF_CLIENT_AND_ALIAS \
	" WHERE user = ?1 AND client_id = coalesce(?2, client_id) AND alias = coalesce(?3, alias)"

int store_deactivate(const char *user, const char *client_id, const char *alias,
		     const char *request_id)
{
	static struct query forget = {STATE, "DELETE FROM alias_activation" OF_CLIENT_AND_ALIAS
					     " AND status = 'take-over-possible'"};
	static struct query withdraw = {
		STATE, "UPDATE alias_activation SET status = 'deactivating', expires_at = ?4,"
		       " take_over = 0, request_id = ?5, due_at = 0" OF_CLIENT_AND_ALIAS
		       " AND status <> 'deactivating'"};
	int err = query_run(&forget, "sss", user, client_id, alias);

	return err ? err
		   : query_run(&withdraw, "sssns", user, client_id, alias,
			       clock_wall_ms() + UNSETTLED_MS, request_id);
}

int store_drop_activation(const char *user, const char *alias)
{
	static struct query query = {STATE,
				     "DELETE FROM alias_activation"
				     " WHERE user = ? AND alias = ? AND status = 'activated'"};

	return query_run(&query, "ss", user, alias);
}

static void wish_destroy(void *arg)
{
	struct alias_wish *wish = arg;

	list_unlink(&wish->le);
	mem_deref(wish->user);
	mem_deref(wish->alias);
	mem_deref(wish->request_id);
}

static int row_wish(sqlite3_stmt *row, void *wishes)
{
	struct alias_wish *wish = mem_zalloc(sizeof(*wish), wish_destroy);

	if (!wish || column_text(row, 0, &wish->user) || column_text(row, 1, &wish->alias) ||
	    column_text(row, 2, &wish->request_id)) {
		mem_deref(wish);
		return ENOMEM;
	}
	wish->wanted = sqlite3_column_int(row, 3);
	wish->take_over = sqlite3_column_int(row, 4);
	wish->is_hidden = sqlite3_column_int(row, 5);
	wish->is_activating = sqlite3_column_int(row, 6);
	list_append(wishes, &wish->le, wish);
	return 0;
}

int store_due_wishes(struct list *wishes)
{
	static struct query query = {
		STATE,
		"SELECT user, alias, max(iif(due_at IS NULL, NULL, request_id)),"
		" max(status IN ('activating', 'activated')), max(take_over AND status = 'activating'),"
		" max(expires_at) <= ?1, max(status = 'activating')"
		" FROM alias_activation WHERE (user, alias) IN (SELECT user, alias"
		" FROM alias_activation WHERE due_at <= ?1 ORDER BY due_at LIMIT ?2)"
		" GROUP BY user, alias"};

	return none_is_fine(
		query_rows(&query, row_wish, wishes, "nn", clock_wall_ms(), (int64_t)STORE_BATCH));
}

int store_wish_sent(const struct alias_wish *wish, int64_t due_at)
{
	static struct query query = {STATE, "UPDATE alias_activation SET due_at = ?"
					    " WHERE user = ? AND alias = ? AND due_at IS NOT NULL"};

	return query_run(&query, "nss", due_at, wish->user, wish->alias);
}

#define OF_WISH " WHERE user = ?1 AND alias = ?2 AND due_at > 0"

int store_wish_settled(const struct alias_wish *wish, enum presence_status outcome,
		       int64_t expires_at)
{
	static struct query keep = {
		STATE,
		"UPDATE alias_activation SET status = ?3, expires_at = ?4, due_at = NULL" OF_WISH
		" AND status = 'activating'"};
	static struct query drop = {STATE, "DELETE FROM alias_activation" OF_WISH};
	int err = outcome ? query_run(&keep, "sssn", wish->user, wish->alias,
				      presence_status_names[outcome], expires_at)
			  : 0;

	return err ? err : query_run(&drop, "ss", wish->user, wish->alias);
}

int store_wish_lost(const struct alias_wish *wish)
{
	static struct query hide = {STATE, "UPDATE alias_activation SET status = 'deactivating',"
					   " expires_at = min(expires_at, ?3)" OF_WISH};
	static struct query give_up = {STATE, "DELETE FROM alias_activation" OF_WISH
					      " AND expires_at < ?3"};
	int64_t now = clock_wall_ms();
	int err = query_run(&hide, "ssn", wish->user, wish->alias, now);

	return err ? err : query_run(&give_up, "ssn", wish->user, wish->alias, now - WITHDRAWAL_MS);
}

int store_put_alias_publication(const char *user, const char *client_id, const char *entity_tag)
{
	static struct query end = {STATE, "DELETE FROM alias_publication"
					  " WHERE user = ? AND client_id = coalesce(?, client_id)"};
	static struct query put = {
		STATE, "REPLACE INTO alias_publication (user, client_id, entity_tag, published_at)"
		       " VALUES (?, ?, ?, ?)"};
	static struct query trim = {
		STATE, "DELETE FROM alias_publication WHERE user = ?1 AND client_id NOT IN"
		       " (SELECT client_id FROM alias_publication WHERE user = ?1"
		       " ORDER BY published_at DESC LIMIT ?2)"};

	if (!entity_tag)
		return query_run(&end, "ss", user, client_id);
	int err = query_run(&put, "sssn", user, client_id, entity_tag, clock_wall_ms());
	return err ? err : query_run(&trim, "sn", user, (int64_t)PUBLICATIONS_MAX);
}

int store_alias_publisher(char **client_id, const char *user, const char *entity_tag)
{
	static struct query query = {
		STATE, "SELECT client_id FROM alias_publication WHERE user = ? AND entity_tag = ?"};

	return query_rows(&query, row_text, client_id, "ss", user, entity_tag);
}
