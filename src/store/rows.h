/* Rows of profiles.db by their columns' names, and a way to read them on any thread. */
#pragma once

#include <re.h>

enum {
	COLUMNS_MAX = 96
};

/* It borrows its strings. A NULL value stands for the column's default. */
struct row {
	const char *table;
	size_t count;
	const char *names[COLUMNS_MAX];
	const char *values[COLUMNS_MAX];
};

void row_set(struct row *row, const char *name, const char *value);
const char *row_get(const struct row *row, const char *name);
/* The number of a column, or the count if it has none of that name. */
size_t row_place(const struct row *row, const char *name);

#define ROW(table, ...) row_of(&(struct row){table}, (const char *const[]){__VA_ARGS__, NULL})
/* Names and values by turns, of which no value is NULL. */
struct row *row_of(struct row *row, const char *const *pairs);

typedef int(row_visitor)(const struct row *row, void *arg);

/* A libre object with a connection of its own, for one thread at a time. The store is open. */
struct row_reader;
int row_reader_open(struct row_reader **reader, const char *profiles_path);

/* Between these two it sees the file as it was at the first. `version` changes with each edit. */
int row_reader_begin(struct row_reader *reader, int64_t *version);
void row_reader_end(struct row_reader *reader);

/* For the rows that have all of `match`'s values. ENOENT if there is none. `visit` may be NULL. */
int row_reader_each(struct row_reader *reader, const struct row *match, row_visitor *visit,
		    void *arg);
