#include "store/rows.h"

#include <string.h>

#include "store/query.h"
#include "store/schema.h"

enum {
	STATEMENTS_MAX = 48,
	SQL_MAX = 512,
};

struct row_reader {
	sqlite3 *file;
	sqlite3_stmt *snapshot;
	sqlite3_stmt *statements[STATEMENTS_MAX];
	size_t count;
};

size_t row_place(const struct row *row, const char *name)
{
	size_t i = 0;

	while (i < row->count && strcmp(row->names[i], name) != 0)
		i++;
	return i;
}

void row_set(struct row *row, const char *name, const char *value)
{
	size_t i = MIN(row_place(row, name), (size_t)COLUMNS_MAX - 1);

	row->count = MAX(row->count, i + 1);
	row->names[i] = name;
	row->values[i] = value;
}

const char *row_get(const struct row *row, const char *name)
{
	size_t i = row_place(row, name);

	return i < row->count ? row->values[i] : NULL;
}

struct row *row_of(struct row *row, const char *const *pairs)
{
	for (; *pairs; pairs += 2)
		row_set(row, pairs[0], pairs[1]);
	return row;
}

void row_borrow(struct row *row, sqlite3_stmt *statement)
{
	row->count = (size_t)MIN(sqlite3_column_count(statement), COLUMNS_MAX);
	for (size_t i = 0; i < row->count; i++) {
		row->names[i] = sqlite3_column_name(statement, (int)i);
		row->values[i] = (const char *)sqlite3_column_text(statement, (int)i);
	}
}

static void reader_destroy(void *arg)
{
	struct row_reader *reader = arg;

	for (size_t i = 0; i < reader->count; i++)
		sqlite3_finalize(reader->statements[i]);
	sqlite3_finalize(reader->snapshot);
	sqlite3_close(reader->file);
}

int row_reader_open(struct row_reader **result, const char *profiles_path)
{
	struct row_reader *reader = mem_zalloc(sizeof(*reader), reader_destroy);
	int err = reader ? schema_open_read_only(&reader->file, profiles_path, &(struct problem){0})
			 : ENOMEM;

	if (!err &&
	    sqlite3_prepare_v2(reader->file, "PRAGMA data_version", -1, &reader->snapshot, NULL))
		err = EIO;
	*result = err ? mem_deref(reader) : reader;
	return err;
}

/* A statement that has begun and not ended holds the read transaction open. */
int row_reader_begin(struct row_reader *reader, int64_t *version)
{
	if (sqlite3_step(reader->snapshot) != SQLITE_ROW)
		return EIO;
	*version = sqlite3_column_int64(reader->snapshot, 0);
	return 0;
}

void row_reader_end(struct row_reader *reader)
{
	sqlite3_reset(reader->snapshot);
}

/* NULL on failure. A visitor may ask for other rows of the same kind, and so needs a second one. */
static sqlite3_stmt *statement_for(struct row_reader *reader, const struct row *match)
{
	char sql[SQL_MAX];

	re_snprintf(sql, sizeof(sql), "SELECT * FROM %s WHERE true", match->table);
	for (size_t i = 0; i < match->count; i++)
		re_snprintf(sql + strlen(sql), sizeof(sql) - strlen(sql), " AND %s = ?",
			    match->names[i]);
	for (size_t i = 0; i < reader->count; i++) {
		sqlite3_stmt *known = reader->statements[i];

		if (!sqlite3_stmt_busy(known) && strcmp(sqlite3_sql(known), sql) == 0)
			return known;
	}
	if (reader->count == STATEMENTS_MAX ||
	    sqlite3_prepare_v2(reader->file, sql, -1, &reader->statements[reader->count], NULL))
		return NULL;
	return reader->statements[reader->count++];
}

int row_reader_each(struct row_reader *reader, const struct row *match, row_visitor *visit,
		    void *arg)
{
	sqlite3_stmt *statement = statement_for(reader, match);
	int status = SQLITE_ERROR;
	int err = ENOENT;

	for (size_t i = 0; statement && i < match->count; i++)
		sqlite3_bind_text(statement, (int)i + 1, match->values[i], -1, SQLITE_STATIC);
	while (statement && (status = sqlite3_step(statement)) == SQLITE_ROW) {
		struct row row = {match->table};

		row_borrow(&row, statement);
		if ((err = visit ? visit(&row, arg) : 0) || !visit)
			break;
	}
	sqlite3_reset(statement);
	return status == SQLITE_ROW || status == SQLITE_DONE ? err : EIO;
}
