/* Users, groups, members or aliases from CSV. The header says which. */
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "ctl/provisioning.h"

enum {
	KINDS = 4,
	TITLE_ROWS_MAX = 20,
	PROGRESS_MS = 1000,
};

/* In the order in which they are tried. A heading may be another word for a column. */
static const struct kind {
	const char *name;
	const char *table;
	const char *synonyms;
} kinds[KINDS] = {
	{"users", "user", "user=id mcptt_id=id user_id=id display_name=name"},
	{"groups", "talkgroup", "group=id talkgroup=id group_id=id display_name=name"},
	{"members", "member",
	 "group=talkgroup group_id=talkgroup member=user user_id=user priority=user_priority"},
	{"aliases", "alias", "alias=id functional_alias=id"},
};

static const struct column password = {"password"};
static struct table tables[KINDS];

struct header {
	char separator;
	uint64_t line;
	size_t kind;
	const struct column *columns[COLUMNS_MAX]; /* NULL under an empty heading */
	size_t known;
	struct problem fault; /* empty if there is none */
};

static const struct column *column_for(size_t kind, struct pl heading)
{
	struct pl synonyms = text_of(kinds[kind].synonyms);
	char word[sizeof(password.name)] = "";

	for (size_t i = 0; i < heading.l && i < sizeof(word) - 1; i++)
		word[i] = (char)(heading.p[i] == ' ' || heading.p[i] == '-' ? '_' : heading.p[i]);
	while (synonyms.l) {
		struct pl column = text_cut_word(&synonyms);

		if (text_is(text_cut(&column, '='), word))
			return table_column(&tables[kind], column);
	}
	return !kind && text_is(text_of(word), password.name)
		       ? &password
		       : table_column(&tables[kind], text_of(word));
}

static bool has_column(const struct header *header, const struct column *column)
{
	for (size_t i = 0; i < COLUMNS_MAX; i++) {
		if (header->columns[i] == column)
			return true;
	}
	return false;
}

static void try_header(struct header *header, const struct csv_row *row)
{
	const struct table *table = &tables[header->kind];

	for (size_t i = 0; i < row->count; i++) {
		struct pl heading = text_trim(row->cells[i]);
		const struct column *column = heading.l ? column_for(header->kind, heading) : NULL;

		if (heading.l && !column)
			problem_set(
				&header->fault, 0,
				"%s have no column \"%r\"; mcpttctl export %s shows those that they have",
				kinds[header->kind].name, &heading, kinds[header->kind].name);
		else if (column && has_column(header, column))
			problem_set(&header->fault, 0, "the column %s is there twice",
				    column->name);
		else if ((header->columns[i] = column))
			header->known++;
	}
	for (size_t i = 0; i < table->count && !header->fault.text[0]; i++) {
		if (table->columns[i].is_key && !has_column(header, &table->columns[i]))
			problem_set(&header->fault, 0, "%s need the column %s",
				    kinds[header->kind].name, table->columns[i].name);
	}
}

struct search {
	struct header best;
	char separator;
	unsigned rows;
};

static size_t merit(const struct header *header)
{
	return header->known ? 2 * header->known + !header->fault.text[0] : 0;
}

static int consider(const struct csv_row *row, void *arg)
{
	struct search *search = arg;

	for (size_t kind = 0; kind < KINDS; kind++) {
		struct header header = {search->separator, row->line, kind};

		try_header(&header, row);
		if (merit(&header) > merit(&search->best))
			search->best = header;
	}
	return ++search->rows < TITLE_ROWS_MAX ? 0 : ECANCELED;
}

struct reading {
	struct import *import;
	const struct header *header;
	struct problem *problem;
	uint64_t told_at;
};

static int read_cells(struct row *row, char **values, const struct csv_row *cells,
		      const struct reading *reading)
{
	const struct column *const *columns = reading->header->columns;
	int result = 0;

	for (size_t i = 0; i < COLUMNS_MAX && result != ENOMEM; i++) {
		struct pl text = i < cells->count ? cells->cells[i] : pl_null;
		int err = 0;

		if (cell_needs_guard(text))
			text_skip(&text, "'");
		if (columns[i])
			err = cell_read(&values[i], columns[i], text, reading->problem);
		else if (text_trim(text).l)
			err = problem_set(
				reading->problem, EINVAL,
				"\"%r\" is under no heading; put quotes around text that has a separator",
				&text);
		if (columns[i] && columns[i] != &password)
			row_set(row, columns[i]->name, values[i]);
		if (err == EINVAL)
			import_error(reading->import, cells->line, "%s", reading->problem->text);
		result = err ? err : result;
	}
	return result;
}

static int put(const struct row *row, char *const *values, uint64_t line,
	       const struct reading *reading)
{
	int err = import_put(reading->import, line, row, reading->problem);

	if (!err && store_conflict())
		import_error(reading->import, line, "line %llu has the same key, with other values",
			     (unsigned long long)store_conflict());
	for (size_t i = 0; i < COLUMNS_MAX && !err; i++) {
		if (reading->header->columns[i] == &password && values[i] &&
		    (err = passwd_set(row_get(row, "id"), values[i], reading->problem)) == EINVAL)
			import_error(reading->import, line, "%s", reading->problem->text);
	}
	return err;
}

/* Files that have been joined have their header again. */
static bool repeats_header(const struct csv_row *cells, const struct header *first)
{
	struct header header = {.kind = first->kind};

	if (first->known < 2 || !column_for(first->kind, text_trim(cells->cells[0])))
		return false;
	try_header(&header, cells);
	return memcmp(header.columns, first->columns, sizeof(header.columns)) == 0;
}

static int take_row(const struct csv_row *cells, void *arg)
{
	struct reading *reading = arg;
	struct row row = {kinds[reading->header->kind].table};
	char *values[COLUMNS_MAX] = {0};

	if (cells->line < reading->header->line) {
		struct pl title = text_trim(cells->cells[0]);

		import_unused(reading->import, "line %llu, above the header: %r",
			      (unsigned long long)cells->line, &title);
	}
	if (cells->line <= reading->header->line || repeats_header(cells, reading->header))
		return 0;
	if (clock_monotonic_ms() - reading->told_at >= PROGRESS_MS) {
		reading->told_at = clock_monotonic_ms();
		fprintf(stderr, "At line %llu...\n", (unsigned long long)cells->line);
	}

	int err = read_cells(&row, values, cells, reading);

	if (!err)
		err = put(&row, values, cells->line, reading);
	for (size_t i = 0; i < COLUMNS_MAX; i++)
		mem_deref(values[i]);
	return err == EINVAL ? 0 : err;
}

int import_csv(struct import *import, FILE *text, struct problem *problem)
{
	struct search search = {0};
	const struct header *header = &search.best;
	uint64_t line;
	int err = 0;

	for (size_t kind = 0; kind < KINDS && !err; kind++)
		err = store_describe(&tables[kind], kinds[kind].table, problem);
	for (const char *separator = ",;\t"; *separator && !err; separator++) {
		search.separator = *separator;
		search.rows = 0;
		csv_read(text, *separator, consider, &search, &line);
	}
	if (err)
		return err;
	if (!header->known)
		return problem_set(
			problem, EBADMSG,
			"%s has no header. Begin it with id,name for users, group,name for groups, "
			"group,user for members, or alias",
			import->path);
	if (header->fault.text[0]) {
		import_error(import, header->line, "%s", header->fault.text);
		return EINVAL;
	}
	import->kind = kinds[header->kind].name;
	err = csv_read(text, header->separator, take_row,
		       &(struct reading){import, header, problem, clock_monotonic_ms()}, &line);
	if (err != EBADMSG && err != EOVERFLOW)
		return err;
	import_error(import, line,
		     err == EBADMSG ? "a quote is never closed"
				    : "the row is too long; is a quote never closed?");
	return EINVAL;
}
