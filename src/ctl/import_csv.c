/* Users, groups, members or aliases from CSV. The header says which. */
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "ctl/provisioning.h"

enum {
	PROGRESS_MS = 1000,
	QUOTED_MAX = 60,
};

struct reading {
	struct import *import;
	const struct csv_header *header;
	struct problem *problem;
	uint64_t told_at;
};

static size_t count_of(struct pl text, char c)
{
	size_t count = 0;

	for (size_t i = 0; i < text.l; i++)
		count += text.p[i] == c;
	return count;
}

static struct pl before_any(struct pl text, const char *stops)
{
	size_t length = 0;

	while (length < text.l && !strchr(stops, text.p[length]))
		length++;
	return (struct pl){text.p, length};
}

/*
 * A stray quote runs on to the next one, and may even make well-formed CSV. The sign is a cell
 * whose further lines have the separators of a row. Addresses and notes have lines and commas too,
 * so in a column that is not ours the first line must also complete its row.
 */
static bool swallows_a_row(const struct csv_header *header, struct pl cell, size_t place)
{
	struct pl first = before_any(cell, "\r\n");
	struct pl further = text_span(first.p + first.l, cell.p + cell.l);
	const char opening[] = {header->separator, '"', '\0'};

	if (!further.l || !text_has(cell, header->separator))
		return false;
	if (text_find(further, opening))
		return true;
	return count_of(further, header->separator) >= place &&
	       (header->columns[place] != &csv_foreign ||
		place + 1 + count_of(first, header->separator) >= header->width);
}

static bool has_stray_quote(const struct csv_row *cells, const struct reading *reading)
{
	const char stops[] = {reading->header->separator, '\r', '\n', '\0'};

	for (size_t i = 0; i < cells->count; i++) {
		if (!cells->cells[i].l || !swallows_a_row(reading->header, cells->cells[i], i))
			continue;

		struct pl start = before_any(cells->cells[i], stops);

		import_error(
			reading->import, cells->line,
			"the quote before \"%r\" is not closed on its line, and takes in the next row; "
			"close it, or take the line break out of the cell",
			&start);
		return true;
	}
	return false;
}

/* A block is lifted only by a cell that says so. */
static bool keeps_what_is_there(const struct row *row, const struct column *column,
				const char *value)
{
	return !value && strcmp(row->table, "user") == 0 && strcmp(column->name, "disabled") == 0;
}

static int read_cells(struct row *row, char **values, const struct csv_row *cells,
		      const struct reading *reading)
{
	const struct column *const *columns = reading->header->columns;
	int result = 0;

	for (size_t i = 0; i < COLUMNS_MAX && (!result || result == EINVAL); i++) {
		struct pl text = i < cells->count ? cells->cells[i] : pl_null;
		int err = 0;

		if (columns[i] == &csv_foreign)
			continue;
		if (cell_needs_guard(text))
			text_skip(&text, "'");
		if (columns[i])
			err = import_cell(reading->import, &values[i], columns[i], text,
					  reading->problem);
		else if (text_trim(text).l)
			err = problem_set(
				reading->problem, EINVAL,
				"\"%r\" is under no heading; put quotes around text that has a separator",
				&text);
		if (columns[i] && columns[i] != &csv_password &&
		    !keeps_what_is_there(row, columns[i], values[i]))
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
	const char *id = row_get(row, "id");
	int err = import_put(reading->import, line, row, reading->problem);

	if (!err && store_conflict())
		import_error(reading->import, line,
			     "line %llu has the same key, \"%s\", with other values",
			     (unsigned long long)store_conflict(), id ? id : row_get(row, "user"));
	for (size_t i = 0; i < COLUMNS_MAX && !err; i++) {
		if (reading->header->columns[i] != &csv_password || !values[i])
			continue;
		err = passwd_set(id, values[i], reading->problem);
		if (err == EINVAL)
			import_error(reading->import, line, "%s", reading->problem->text);
		else if (!err)
			err = import_changes_add_password(id, reading->problem);
	}
	return err;
}

static void list_unused(const struct csv_row *cells, const struct reading *reading)
{
	struct pl title = text_trim(cells->cells[0]);

	if (cells->line < reading->header->line) {
		import_unused(reading->import, "line %llu, above the header: %r",
			      (unsigned long long)cells->line, &title);
		return;
	}
	for (size_t i = 0; i < cells->count; i++) {
		struct pl heading = text_trim(cells->cells[i]);

		if (reading->header->columns[i] == &csv_foreign)
			import_unused(reading->import, "the column %r", &heading);
	}
}

static int take_row(const struct csv_row *cells, void *arg)
{
	struct reading *reading = arg;
	struct row row = {csv_header_table(reading->header)};
	char *values[COLUMNS_MAX] = {0};

	if (cells->line >= reading->header->line && has_stray_quote(cells, reading))
		return 0;
	if (cells->line <= reading->header->line ||
	    csv_header_is_repeated(reading->header, cells)) {
		list_unused(cells, reading);
		return 0;
	}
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
	struct csv_header header;
	char start[QUOTED_MAX];
	uint64_t line;
	int err = csv_header_find(&header, text, problem);

	if (err)
		return err;
	if (!header.known)
		return problem_set(
			problem, EBADMSG,
			"%s has no header. Begin it with id,name for users, group,name for groups, "
			"group,user for members, or alias",
			import->path);
	if (header.fault.text[0]) {
		import_error(import, header.line, "%s", header.fault.text);
		return EINVAL;
	}
	import->kind = csv_header_kind(&header);
	err = csv_read(text, header.separator, take_row,
		       &(struct reading){import, &header, problem, clock_monotonic_ms()}, &line);
	if (err != EBADMSG && err != EOVERFLOW)
		return err;

	const char stops[] = {header.separator, '\0'};
	struct pl row = decoding_start_of_line(text, line, start, sizeof(start));

	row = before_any(row, stops);
	import_error(import, line,
		     err == EBADMSG
			     ? "a quote is never closed, in the row that begins \"%r\""
			     : "the row that begins \"%r\" is too long; is a quote never closed?",
		     &row);
	return EINVAL;
}
