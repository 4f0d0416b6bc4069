#include "store/bindings.h"

#include "base/clock.h"
#include "base/text.h"
#include "store/query.h"
#include "store/store.h"
#include "store/users.h"

#define SELECT_CONTACT_AND_PATH \
	"SELECT contact || ' ' || coalesce(path, '') FROM registration r" \
	" WHERE r.sip_uri = b.sip_uri AND third_party IS NULL"

/* ?1 is the time. */
#define SELECT_BINDING \
	"SELECT user, client_id, sip_uri, made_by = 'REGISTER', expires_at," \
	" coalesce((" SELECT_CONTACT_AND_PATH " AND r.device = coalesce(b.device, b.client_id)" \
	"           AND (r.peer = b.peer OR path NOT NULL))," \
	"          (" SELECT_CONTACT_AND_PATH " AND r.peer = b.peer))," \
	" (SELECT answer_mode FROM setting s" \
	"  WHERE s.user = b.user AND s.client_id = b.client_id AND s.expires_at > ?1), by_token," \
	" device, anonymous, default_settings, " FLOW_COLUMNS \
	", coalesce(password_mark, -1) FROM binding b"

static void binding_destroy(void *arg)
{
	struct binding *binding = arg;

	list_unlink(&binding->le);
	mem_deref(binding->user);
	mem_deref(binding->client_id);
	mem_deref(binding->sip_uri);
	mem_deref(binding->device);
	mem_deref(binding->contact);
	mem_deref(binding->path);
}

static int read_contact_and_path(struct binding *binding, const unsigned char *both)
{
	struct pl path = text_of((const char *)both);
	int err = both ? text_store(&binding->contact, text_cut(&path, ' ')) : 0;

	return err || !path.l ? err : text_store(&binding->path, path);
}

static int row_binding(sqlite3_stmt *row, void *arg)
{
	struct binding *binding = mem_zalloc(sizeof(*binding), binding_destroy);

	if (!binding || column_text(row, 0, &binding->user) ||
	    column_text(row, 1, &binding->client_id) || column_text(row, 2, &binding->sip_uri) ||
	    read_contact_and_path(binding, sqlite3_column_text(row, 5)) ||
	    column_text(row, 8, &binding->device)) {
		mem_deref(binding);
		return ENOMEM;
	}
	binding->by_register = sqlite3_column_int(row, 3);
	binding->expires_at = sqlite3_column_int64(row, 4);
	binding->answer_mode = answer_mode_read(text_of((const char *)sqlite3_column_text(row, 6)));
	binding->by_token = sqlite3_column_int(row, 7);
	binding->is_anonymous = sqlite3_column_int(row, 9);
	binding->has_default_settings = sqlite3_column_int(row, 10);
	binding->password_mark = sqlite3_column_int64(row, 16);
	list_append(arg, &binding->le, binding);
	return column_flow(row, 11, &binding->flow);
}

int store_bindings_of_user(struct list *bindings, const char *user)
{
	static struct query query = {STATE, SELECT_BINDING " WHERE user = ?2 AND expires_at > ?1"
							   " ORDER BY authorised_at DESC"};

	return none_is_fine(query_rows(&query, row_binding, bindings, "ns", clock_wall_ms(), user));
}

int store_bindings_of_sip_uri(struct list *bindings, const char *sip_uri)
{
	static struct query query = {STATE, SELECT_BINDING " WHERE sip_uri = ?2 AND expires_at > ?1"
							   " ORDER BY authorised_at DESC"};

	return none_is_fine(
		query_rows(&query, row_binding, bindings, "ns", clock_wall_ms(), sip_uri));
}

int store_expired_bindings(struct list *bindings)
{
	static struct query query = {STATE, SELECT_BINDING " WHERE expires_at <= ?1 LIMIT ?2"};

	return none_is_fine(query_rows(&query, row_binding, bindings, "nn", clock_wall_ms(),
				       (int64_t)STORE_BATCH));
}

int store_bindings_after(struct list *bindings, const struct binding *after)
{
	static struct query query = {STATE, SELECT_BINDING " WHERE (user, client_id) > (?2, ?3)"
							   " ORDER BY user, client_id LIMIT ?4"};

	return none_is_fine(query_rows(&query, row_binding, bindings, "nssn", clock_wall_ms(),
				       after ? after->user : "", after ? after->client_id : "",
				       (int64_t)STORE_BATCH));
}

int store_bindings_to_keep_alive(struct list *bindings, const struct binding *after,
				 int64_t period_ms, int64_t from, int64_t until)
{
	static struct query query = {
		STATE, SELECT_BINDING
		" INDEXED BY binding_behind_nat"
		" WHERE behind_nat AND peer GLOB 'udp:*' AND (user, client_id) > (?2, ?3)"
		" AND (?1 - authorised_at) / ?4 > (?5 - authorised_at) / ?4 AND ?1 - authorised_at >= ?4"
		" ORDER BY user, client_id LIMIT ?6"};

	return none_is_fine(query_rows(&query, row_binding, bindings, "nssnnn", until,
				       after ? after->user : "", after ? after->client_id : "",
				       period_ms, from, (int64_t)STORE_BATCH));
}

int store_is_bound(const char *user, const char *sip_uri)
{
	static struct query query = {
		STATE,
		"SELECT 1 FROM binding"
		" WHERE user = ? AND iif(?, by_token, sip_uri = ?) AND expires_at > ? LIMIT 1"};

	return query_rows(&query, NULL, NULL, "snsn", user, (int64_t)!sip_uri, sip_uri,
			  clock_wall_ms());
}

int store_count_bindings(int64_t *count)
{
	static struct query query = {STATE, "SELECT count(*) FROM binding WHERE expires_at > ?"};

	return query_rows(&query, row_number, count, "n", clock_wall_ms());
}

int store_put_binding(const struct binding *binding)
{
	static struct query query = {
		STATE, "REPLACE INTO binding (user, client_id, sip_uri, made_by, authorised_at,"
		       " expires_at, by_token, device, anonymous, default_settings, " FLOW_COLUMNS
		       ", password_mark) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"};
	int64_t mark;
	int err = store_password_mark(&mark, binding->user);

	if (err)
		return err;
	return query_run(&query, "ssssnnnsnnfn", binding->user, binding->client_id,
			 binding->sip_uri, binding->by_register ? "REGISTER" : "PUBLISH",
			 clock_wall_ms(), binding->expires_at, (int64_t)binding->by_token,
			 binding->device, (int64_t)binding->is_anonymous,
			 (int64_t)binding->has_default_settings, &binding->flow, mark);
}

int store_mark_binding(const struct binding *binding, int64_t password_mark)
{
	static struct query query = {
		STATE, "UPDATE binding SET password_mark = ? WHERE user = ? AND client_id = ?"};

	return query_run(&query, "nss", password_mark, binding->user, binding->client_id);
}

#define RENAME_IN(table, more) \
	{ \
		STATE, "UPDATE OR REPLACE " table " SET client_id = ?" more \
		       " WHERE user = ? AND client_id = ?" \
	}

int store_rename_client(const struct binding *binding, const char *client_id)
{
	static struct query queries[] = {
		RENAME_IN("binding", ", anonymous = 0"),
		RENAME_IN("location", ""),
		RENAME_IN("area_presence", ""),
		RENAME_IN("setting", ""),
		RENAME_IN("affiliation", ""),
		RENAME_IN("affiliation_publication", ""),
		RENAME_IN("alias_activation", ""),
		RENAME_IN("alias_publication", ""),
	};
	int err = 0;

	for (size_t i = 0; i < ARRAY_SIZE(queries) && !err; i++)
		err = query_run(&queries[i], "sss", client_id, binding->user, binding->client_id);
	return err;
}

int store_rename_device(const char *sip_uri, const char *device, const char *new_device)
{
	static struct query query = {
		STATE, "UPDATE binding SET device = ? WHERE sip_uri = ? AND device = ?"};

	return query_run(&query, "sss", new_device, sip_uri, device);
}

int store_delete_binding(const struct binding *binding, int64_t settings_until)
{
	static struct query unbind = {STATE,
				      "DELETE FROM binding WHERE user = ? AND client_id = ?"};
	static struct query shorten = {STATE, "UPDATE setting SET expires_at = min(expires_at, ?)"
					      " WHERE user = ? AND client_id = ?"};
	int err = query_run(&unbind, "ss", binding->user, binding->client_id);

	return err ? err
		   : query_run(&shorten, "nss", settings_until, binding->user, binding->client_id);
}

int store_put_settings(const char *user, const char *client_id, const struct poc_settings *values,
		       const char *entity_tag, int64_t expires_at)
{
	static struct query query = {
		STATE, "INSERT INTO setting (user, client_id, entity_tag, expires_at, answer_mode,"
		       " user_profile_index) VALUES (?1, ?2, ?3, ?4, ?5, nullif(?6, -1))"
		       " ON CONFLICT DO UPDATE SET entity_tag = ?3, expires_at = ?4,"
		       " answer_mode = iif(?7, ?5, answer_mode),"
		       " user_profile_index = iif(?7, nullif(?6, -1), user_profile_index)"};
	static const char *const modes[] = {
		[ANSWER_MODE_AUTO] = "automatic",
		[ANSWER_MODE_MANUAL] = "manual",
	};

	return query_run(&query, "sssnsnn", user, client_id, entity_tag, expires_at,
			 values ? modes[values->answer_mode] : NULL,
			 (int64_t)(values ? values->profile_index : -1), (int64_t)(values != NULL));
}

int store_client_by_entity_tag(char **client_id, const char *user, const char *entity_tag)
{
	static struct query query = {STATE,
				     "SELECT client_id FROM setting"
				     " WHERE user = ? AND entity_tag = ? AND expires_at > ?"};

	return query_rows(&query, row_text, client_id, "ssn", user, entity_tag, clock_wall_ms());
}

struct settings_walk {
	settings_reader *read;
	void *arg;
};

static int row_settings(sqlite3_stmt *row, void *arg)
{
	const struct settings_walk *walk = arg;
	struct poc_settings values = {
		answer_mode_read(text_of((const char *)sqlite3_column_text(row, 1))),
		sqlite3_column_int(row, 2)};
	const char *client_id = (const char *)sqlite3_column_text(row, 0);

	return client_id ? walk->read(client_id, &values, walk->arg) : ENOMEM;
}

int store_settings_of_user(const char *user, settings_reader *read, void *arg)
{
	static struct query query = {
		STATE,
		"SELECT b.client_id, coalesce(answer_mode, iif(default_settings, 'manual', NULL)),"
		" coalesce(user_profile_index, -1) FROM binding b LEFT JOIN setting s"
		" ON s.user = b.user AND s.client_id = b.client_id AND s.expires_at > ?2"
		" WHERE b.user = ?1 AND b.expires_at > ?2 ORDER BY b.client_id"};

	return none_is_fine(query_rows(&query, row_settings, &(struct settings_walk){read, arg},
				       "sn", user, clock_wall_ms()));
}

int store_has_answer_mode(const char *user)
{
	static struct query query = {
		STATE,
		"SELECT 1 FROM setting WHERE user = ?1 AND answer_mode NOT NULL AND expires_at > ?2"
		" UNION ALL SELECT 1 FROM binding WHERE user = ?1 AND default_settings AND expires_at > ?2"
		" LIMIT 1"};

	return query_rows(&query, NULL, NULL, "sn", user, clock_wall_ms());
}

int store_delete_settings(const char *user, const char *client_id)
{
	static struct query query = {STATE, "DELETE FROM setting"
					    " WHERE user = ?1 AND (?2 IS NULL OR client_id = ?2)"};

	return query_run(&query, "ss", user, client_id);
}

int store_delete_expired_settings(void)
{
	static struct query any = {STATE, "SELECT 1 FROM setting WHERE expires_at <= ? LIMIT 1"};
	static struct query sweep = {
		STATE, "DELETE FROM setting WHERE (user, client_id) IN"
		       " (SELECT user, client_id FROM setting WHERE expires_at <= ? LIMIT ?)"};
	int err = query_rows(&any, NULL, NULL, "n", clock_wall_ms());

	if (err)
		return none_is_fine(err);
	err = store_write_begin();
	if (!err)
		err = query_run(&sweep, "nn", clock_wall_ms(), (int64_t)STORE_BATCH);
	return store_write_end(err);
}
