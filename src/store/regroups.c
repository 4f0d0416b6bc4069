#include "store/regroups.h"

#include "base/clock.h"
#include "base/errors.h"
#include "base/text.h"
#include "store/query.h"

static const char *const status_names[] = {"creating", "active", "removing"};

int store_constituents(struct uri_list **groups, const char *temporary_group)
{
	static struct query query = {PROFILES,
				     "SELECT talkgroup FROM constituent WHERE temporary_group = ?"};

	return none_is_fine(query_rows(&query, row_uri, groups, "s", temporary_group));
}

int store_temporary_groups(struct uri_list **groups)
{
	static struct query query = {PROFILES,
				     "SELECT DISTINCT temporary_group FROM constituent LIMIT ?"};

	return none_is_fine(query_rows(&query, row_uri, groups, "n", (int64_t)URI_LIST_MAX));
}

int store_temporary_group_of(char **temporary_group, const char *group)
{
	static struct query query = {PROFILES,
				     "SELECT temporary_group FROM constituent WHERE talkgroup = ?"};

	return query_rows(&query, row_text, temporary_group, "s", group);
}

static int row_regroup(sqlite3_stmt *row, void *arg)
{
	regroup_visitor *const *visit = arg;
	struct regroup *body = NULL;
	const char *fault;
	int err = regroup_read(&body, text_of((const char *)sqlite3_column_text(row, 0)), &fault);

	if (!err)
		err = (*visit)(body, (enum regroup_status)sqlite3_column_int(row, 1),
			       sqlite3_column_int64(row, 2));
	mem_deref(body);
	return err == EBADMSG ? 0 : err;
}

int store_each_regroup(regroup_visitor *visit)
{
	static struct query query = {STATE,
				     "SELECT document, CASE status WHEN 'creating' THEN 0"
				     " WHEN 'active' THEN 1 ELSE 2 END, changed_at FROM regroup"};

	return none_is_fine(query_rows(&query, row_regroup, &visit, ""));
}

int store_each_known_regroup(regroup_visitor *visit)
{
	static struct query query = {STATE, "SELECT document, is_confirmed, 0 FROM known_regroup"};

	return none_is_fine(query_rows(&query, row_regroup, &visit, ""));
}

static int write_body(struct mbuf *text, const struct regroup *body)
{
	return FIRST_ERROR(regroup_write(text, body), mbuf_write_u8(text, 0));
}

int store_put_regroup(const struct regroup *body, enum regroup_status status)
{
	static struct query query = {
		STATE,
		"REPLACE INTO regroup (id, status, changed_at, document) VALUES (?, ?, ?, ?)"};
	struct mbuf text = {0};
	int err = write_body(&text, body);

	if (!err)
		err = query_run(&query, "ssns", body->id, status_names[status], clock_wall_ms(),
				(const char *)text.buf);
	mbuf_reset(&text);
	return err;
}

int store_delete_regroup(const char *id)
{
	static struct query query = {STATE, "DELETE FROM regroup WHERE id = ?"};

	return query_run(&query, "s", id);
}

int store_put_known_regroup(const struct regroup *body, bool is_confirmed)
{
	static struct query query = {
		STATE, "INSERT INTO known_regroup (id, is_confirmed, document) VALUES (?1, ?2, ?3)"
		       " ON CONFLICT DO UPDATE SET is_confirmed = ?2, document = ?3"};
	struct mbuf text = {0};
	int err = write_body(&text, body);

	if (!err)
		err = query_run(&query, "sns", body->id, (int64_t)is_confirmed,
				(const char *)text.buf);
	mbuf_reset(&text);
	return err;
}

int store_delete_known_regroup(const char *id)
{
	static struct query query = {STATE, "DELETE FROM known_regroup WHERE id = ?"};

	return query_run(&query, "s", id);
}

int store_put_regrouped(const char *group, const char *regroup)
{
	static struct query query = {STATE,
				     "REPLACE INTO regrouped (talkgroup, regroup) VALUES (?, ?)"};

	return query_run(&query, "ss", group, regroup);
}

int store_regroup_of(char **regroup, const char *group)
{
	static struct query query = {STATE, "SELECT regroup FROM regrouped WHERE talkgroup = ?"};

	return query_rows(&query, row_text, regroup, "s", group);
}
