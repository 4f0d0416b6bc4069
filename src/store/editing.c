#include "store/editing.h"

#include <string.h>

#include "base/text.h"
#include "store/query.h"

enum {
	SHAPES_MAX = 16
};

/* The statements for rows of one table and one set of columns. */
struct shape {
	char *signature;
	sqlite3_stmt *note;
	sqlite3_stmt *update;
	sqlite3_stmt *insert;
	sqlite3_stmt *select;
};

struct edit_counts edit_counts;

static struct shape shapes[SHAPES_MAX];
static size_t next_shape;
static uint64_t place;
static uint64_t conflict;
static edit_watcher *watch;

static sqlite3 *profiles(void)
{
	return query_connection(PROFILES);
}

static int explain_failure(struct problem *problem)
{
	struct pl cause = text_of(sqlite3_errmsg(profiles()));
	int code = sqlite3_errcode(profiles());

	if (code == SQLITE_BUSY)
		return problem_set(problem, EBUSY,
				   "a transaction is open in another program, such as sqlite3");
	if (code != SQLITE_CONSTRAINT)
		return problem_set(problem, EIO, "%s: %r", sqlite3_db_filename(profiles(), "main"),
				   &cause);
	if (text_contains(cause, "one_user_for_each_sip_uri"))
		return problem_set(problem, EINVAL, "another user has that SIP identity");
	bool is_named = text_skip(&cause, "CHECK constraint failed: ") &&
			(text_contains(cause, " must ") || text_contains(cause, " needs "));

	return problem_set(problem, EINVAL,
			   is_named || !text_contains(text_of(sqlite3_errmsg(profiles())), "CHECK")
				   ? "%r"
				   : "this must hold: %r",
			   &cause);
}

static int execute(const char *sql, struct problem *problem)
{
	return sqlite3_exec(profiles(), sql, NULL, NULL, NULL) ? explain_failure(problem) : 0;
}

/* The schema has triggers in place of foreign keys, so it cannot be asked. */
static const char *referent(const char *table, const struct column *column)
{
	static const struct {
		const char *columns;
		const char *tables;
	} references[] = {
		{"user mcptt_private_recipient private_emergency_alert", "user"},
		{"talkgroup temporary_group emergency_call imminent_peril_call emergency_alert",
		 "talkgroup"},
		{"alias", "alias"},
		{"call_forwarding_target uri", "user alias"},
		{"profile", "profile"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(references); i++) {
		for (struct pl rest = text_of(references[i].columns); rest.l;) {
			if (text_is(text_cut_word(&rest), column->name))
				return references[i].tables;
		}
	}
	return strcmp(column->name, "id") == 0 ? table : NULL;
}

static int read_column(sqlite3_stmt *row, void *arg)
{
	struct table *table = arg;
	struct column *column = &table->columns[table->count];

	if (table->count++ == COLUMNS_MAX - 1)
		return E2BIG;
	*column = (struct column){"",
				  sqlite3_column_int(row, 1),
				  sqlite3_column_int(row, 2),
				  sqlite3_column_int(row, 3),
				  sqlite3_column_int(row, 4),
				  sqlite3_column_int(row, 5)};
	str_ncpy(column->name, (const char *)sqlite3_column_text(row, 0), sizeof(column->name));
	column->refers_to = referent(table->name, column);
	return 0;
}

/* The table's own checks say what kind each column is. */
int store_describe(struct table *table, const char *name, struct problem *problem)
{
	static struct query query = {
		PROFILES,
		"SELECT c.name, c.pk, c.type = 'INTEGER', instr(t.sql, '(' || c.name || ' IN (0, 1)'),"
		" instr(t.sql, '\"' || c.name || ' must be a whole sip:'),"
		" instr(t.sql, '(' || c.name || ' IN (' || char(39))"
		" FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.name = ? ORDER BY c.cid"};

	table->name = name;
	table->count = 0;

	int err = query_rows(&query, read_column, table, "s", name);

	return err ? problem_set(problem, err, "cannot read the table %s: %m", name, err) : 0;
}

const struct column *table_column(const struct table *table, struct pl name)
{
	for (size_t i = 0; i < table->count; i++) {
		if (text_is(name, table->columns[i].name))
			return &table->columns[i];
	}
	return NULL;
}

static void clear_shape(struct shape *shape)
{
	sqlite3_finalize(shape->note);
	sqlite3_finalize(shape->update);
	sqlite3_finalize(shape->insert);
	sqlite3_finalize(shape->select);
	sqlite3_free(shape->signature);
	*shape = (struct shape){0};
}

/* Takes `sql` over. */
static bool compile(sqlite3_stmt **statement, char *sql)
{
	bool is_compiled = sql && !sqlite3_prepare_v2(profiles(), sql, -1, statement, NULL);

	sqlite3_free(sql);
	return is_compiled;
}

/* The pieces of a shape's SQL, which SQLite itself puts together from its table's description. */
static int compile_shape(sqlite3_stmt *row, void *arg)
{
	struct shape *shape = arg;
	const unsigned char *table = sqlite3_column_text(row, 0);
	const unsigned char *names = sqlite3_column_text(row, 1);
	const unsigned char *values = sqlite3_column_text(row, 2);
	const unsigned char *key_names = sqlite3_column_text(row, 3);
	const unsigned char *key_values = sqlite3_column_text(row, 4);

	return compile(&shape->note,
		       sqlite3_mprintf(
			       "INSERT INTO temp.given VALUES (json_array(%Q, %s), json_array(%s), ?%d)"
			       " ON CONFLICT DO UPDATE SET place = place"
			       " RETURNING iif(vals = json_array(%s), 0, place)",
			       table, key_values, values, COLUMNS_MAX + 1, values)) &&
			       compile(&shape->update,
				       sqlite3_mprintf(
					       "UPDATE %s SET (%s) = (%s) WHERE (%s) = (%s) AND (%s) IS NOT (%s)",
					       table, names, values, key_names, key_values, names,
					       values)) &&
			       compile(&shape->insert,
				       sqlite3_mprintf(
					       "INSERT INTO %s (%s) SELECT %s"
					       " WHERE NOT EXISTS (SELECT 1 FROM %s WHERE (%s) = (%s))",
					       table, names, values, table, key_names,
					       key_values)) &&
			       compile(&shape->select,
				       sqlite3_mprintf("SELECT %s FROM %s WHERE (%s) = (%s)", names,
						       table, key_names, key_values))
		       ? 0
		       : EIO;
}

/* NULL on failure. */
static struct shape *shape_of(const struct row *row)
{
	static struct query pieces = {
		PROFILES,
		"SELECT ?1, group_concat(name), group_concat(value), group_concat(name) FILTER (WHERE pk),"
		" group_concat(value) FILTER (WHERE pk) FROM (SELECT c.name, c.pk,"
		" format('coalesce(?%d, %s)', j.key + 1, coalesce(c.dflt_value, 'NULL')) AS value"
		" FROM pragma_table_info(?1) c, json_each(?2) j WHERE j.value = c.name ORDER BY c.cid)"};
	sqlite3_str *text = sqlite3_str_new(NULL);

	for (size_t i = 0; i < row->count; i++)
		sqlite3_str_appendf(text, "%s\"%s\",", i ? "" : "[", row->names[i]);
	sqlite3_str_appendf(text, "\"table %s\"]", row->table);

	char *signature = sqlite3_str_finish(text);

	for (size_t i = 0; i < SHAPES_MAX && signature; i++) {
		if (str_cmp(shapes[i].signature, signature) == 0) {
			sqlite3_free(signature);
			return &shapes[i];
		}
	}

	struct shape *shape = &shapes[next_shape++ % SHAPES_MAX];

	clear_shape(shape);
	shape->signature = signature;
	if (signature && !query_rows(&pieces, compile_shape, shape, "ss", row->table, signature))
		return shape;
	sqlite3_free(signature);
	shape->signature = NULL;
	return NULL;
}

static int step(sqlite3_stmt *statement, const struct row *row, struct problem *problem)
{
	int status;

	for (size_t i = 0; i < row->count; i++)
		sqlite3_bind_text(statement, (int)i + 1, row->values[i], -1, SQLITE_STATIC);
	while ((status = sqlite3_step(statement)) == SQLITE_ROW)
		conflict = (uint64_t)sqlite3_column_int64(statement, 0);

	int err = status == SQLITE_DONE ? 0 : explain_failure(problem);

	sqlite3_reset(statement);
	return err;
}

/* What the table has in `row`'s columns, or no columns. Give `stored` to free_values. */
static int read_stored(struct row *stored, const struct shape *shape, const struct row *row,
		       struct problem *problem)
{
	struct row found = {row->table};

	for (size_t i = 0; i < row->count; i++)
		sqlite3_bind_text(shape->select, (int)i + 1, row->values[i], -1, SQLITE_STATIC);

	int status = sqlite3_step(shape->select);
	int err = status == SQLITE_ROW || status == SQLITE_DONE ? 0 : explain_failure(problem);

	if (status == SQLITE_ROW)
		row_borrow(&found, shape->select);
	for (size_t i = 0; i < found.count && !err; i++) {
		char *copy = NULL;

		if (found.values[i] && str_dup(&copy, found.values[i]))
			err = problem_set(problem, ENOMEM, "out of memory");
		/* The row's own name, which outlives the statement's. */
		row_set(stored, row->names[row_place(row, found.names[i])], copy);
	}
	sqlite3_reset(shape->select);
	return err;
}

static void free_values(const struct row *row)
{
	for (size_t i = 0; i < row->count; i++)
		mem_deref((char *)row->values[i]);
}

static int put(const struct shape *shape, const struct row *row, struct problem *problem)
{
	sqlite3_bind_int64(shape->note, COLUMNS_MAX + 1, (int64_t)place);

	int err = step(shape->note, row, problem);

	if (err || (err = step(shape->insert, row, problem)))
		return err;
	if (sqlite3_changes(profiles()))
		edit_counts.added++;
	else if (!(err = step(shape->update, row, problem)))
		++*(sqlite3_changes(profiles()) ? &edit_counts.changed : &edit_counts.unchanged);
	return err;
}

static int put_watched(const struct shape *shape, const struct row *row, struct problem *problem)
{
	struct row before = {row->table};
	struct row after = {row->table};
	int err = read_stored(&before, shape, row, problem);

	if (!err)
		err = put(shape, row, problem);
	if (!err && sqlite3_changes(profiles()) &&
	    !(err = read_stored(&after, shape, row, problem)))
		err = watch(before.count ? &before : NULL, &after, problem);
	free_values(&before);
	free_values(&after);
	return err;
}

int store_put(const struct row *row, struct problem *problem)
{
	const struct shape *shape = shape_of(row);

	if (!shape)
		return explain_failure(problem);
	return watch ? put_watched(shape, row, problem) : put(shape, row, problem);
}

void store_watch_edits(edit_watcher *watcher)
{
	watch = watcher;
}

uint64_t store_conflict(void)
{
	return conflict;
}

void store_set_place(uint64_t new_place)
{
	place = new_place;
}

static sqlite3_str *begin_statement(const char *verb, const struct row *match)
{
	sqlite3_str *sql = sqlite3_str_new(NULL);

	sqlite3_str_appendf(sql, "%s FROM \"%w\" WHERE true", verb, match->table);
	for (size_t i = 0; i < match->count; i++)
		sqlite3_str_appendf(sql, " AND \"%w\" = %Q", match->names[i], match->values[i]);
	return sql;
}

/* Takes `sql` over. */
static int visit_rows(sqlite3_str *sql, const char *table, row_visitor *visit, void *arg,
		      struct problem *problem)
{
	sqlite3_stmt *statement = NULL;
	int status = SQLITE_ERROR;
	int err = ENOENT;

	if (!compile(&statement, sqlite3_str_finish(sql)))
		return explain_failure(problem);
	while ((status = sqlite3_step(statement)) == SQLITE_ROW) {
		struct row row = {table};

		row_borrow(&row, statement);
		if ((err = visit ? visit(&row, arg) : 0) || !visit)
			break;
	}
	if (status != SQLITE_ROW && status != SQLITE_DONE)
		err = explain_failure(problem);
	sqlite3_finalize(statement);
	return err;
}

static int on_deleted(const struct row *row, void *problem)
{
	edit_counts.deleted++;
	return watch ? watch(row, NULL, problem) : 0;
}

static int delete_by(sqlite3_str *sql, const char *table, struct problem *problem)
{
	sqlite3_str_appendall(sql, " RETURNING *");
	return visit_rows(sql, table, on_deleted, problem, problem);
}

int store_delete(const struct row *match, struct problem *problem)
{
	return delete_by(begin_statement("DELETE", match), match->table, problem);
}

int store_delete_others(const struct row *match, struct problem *problem)
{
	struct table table;
	int err = store_describe(&table, match->table, problem);

	if (err)
		return err;

	sqlite3_str *sql = begin_statement("DELETE", match);

	sqlite3_str_appendf(sql, " AND json_array(%Q", match->table);
	for (size_t i = 0; i < table.count; i++) {
		if (table.columns[i].is_key)
			sqlite3_str_appendf(sql, ", %s", table.columns[i].name);
	}
	sqlite3_str_appendall(sql, ") NOT IN (SELECT key FROM temp.given)");
	return none_is_fine(delete_by(sql, match->table, problem));
}

int store_each(const struct row *match, row_visitor *visit, void *arg, struct problem *problem)
{
	return visit_rows(begin_statement("SELECT *", match), match->table, visit, arg, problem);
}

/* The rows that were given are kept on disk, so that a large file needs no more memory. */
int store_edit_begin(struct problem *problem)
{
	edit_counts = (struct edit_counts){0};
	return execute(
		"PRAGMA temp_store = FILE; PRAGMA cache_size = -24000; PRAGMA temp.cache_size = -12000;"
		"CREATE TEMP TABLE given (key PRIMARY KEY, vals, place) WITHOUT ROWID;"
		"BEGIN IMMEDIATE",
		problem);
}

/* The server never writes this file, so nothing else would shrink its log. */
int store_edit_end(bool keeps, struct problem *problem)
{
	struct problem unheeded;

	for (size_t i = 0; i < SHAPES_MAX; i++)
		clear_shape(&shapes[i]);

	int err = keeps ? execute("COMMIT", problem) : 0;

	if (!sqlite3_get_autocommit(profiles()))
		execute("ROLLBACK", &unheeded);
	execute("DROP TABLE IF EXISTS temp.given; PRAGMA wal_checkpoint(TRUNCATE)", &unheeded);
	return err;
}
