/* Which row of a CSV file is its header, what kind of rows that announces, and in which columns. */
#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "ctl/provisioning.h"

enum {
	KINDS = 4,
	TITLE_ROWS_MAX = 20,
	WORD_SIZE = sizeof(csv_password.name),
	SHORT_WORD_MAX = 6, /* two slips make it another word */
};

/* In the order in which they are tried. A heading may be another word for a column. */
static const struct kind {
	const char *name;
	const char *table;
	const char *synonyms;
} kinds[KINDS] = {
	{"users", "user", "user=id mcptt_id=id user_id=id display_name=name blocked=disabled"},
	{"groups", "talkgroup", "group=id talkgroup=id group_id=id display_name=name"},
	{"members", "member",
	 "group=talkgroup group_id=talkgroup member=user user_id=user priority=user_priority"},
	{"aliases", "alias", "alias=id functional_alias=id"},
};

const struct column csv_password = {"password"};
const struct column csv_foreign = {""};

static struct table tables[KINDS];

/* In lower case, with one _ between its words. */
static struct pl word_of(char word[WORD_SIZE], struct pl heading)
{
	size_t length = 0;

	for (bool has_gap = false; heading.l && length < WORD_SIZE - 2;) {
		if (text_skip(&heading, "\xc2\xa0")) {
			has_gap = true;
			continue;
		}
		bool is_gap = strchr(" -_\t\r\n", *heading.p) != NULL;

		if (!is_gap && has_gap && length)
			word[length++] = '_';
		if (!is_gap)
			word[length++] = (char)tolower((unsigned char)*heading.p);
		has_gap = is_gap;
		pl_advance(&heading, 1);
	}
	return (struct pl){word, length};
}

/* How many letters are missing, extra, wrong or swapped. Both are shorter than WORD_SIZE. */
static size_t slips_between(struct pl one, struct pl other)
{
	size_t rows[3][WORD_SIZE + 1] = {0};

	for (size_t i = 0; i <= one.l; i++) {
		size_t *row = rows[i % 3];
		const size_t *last = rows[(i + 2) % 3];

		row[0] = i;
		for (size_t k = 1; k <= other.l; k++) {
			size_t slips = i ? MIN(last[k], row[k - 1]) + 1 : k;

			if (i)
				slips = MIN(slips, last[k - 1] + (one.p[i - 1] != other.p[k - 1]));
			if (i > 1 && k > 1 && one.p[i - 1] == other.p[k - 2] &&
			    one.p[i - 2] == other.p[k - 1])
				slips = MIN(slips, rows[(i + 1) % 3][k - 2] + 1);
			row[k] = slips;
		}
	}
	return rows[one.l % 3][other.l];
}

static bool is_same(struct pl word, struct pl name)
{
	return pl_cmp(&word, &name) == 0;
}

static bool is_near(struct pl word, struct pl name)
{
	return slips_between(word, name) <= (name.l > SHORT_WORD_MAX ? 2U : 1U);
}

static bool has_column(const struct csv_header *header, const struct column *column)
{
	for (size_t i = 0; i < COLUMNS_MAX; i++) {
		if (header->columns[i] == column)
			return true;
	}
	return false;
}

/* Of the columns that `taken`, unless it is NULL, does not have. */
static const struct column *column_for(size_t kind, struct pl heading,
				       bool (*fits)(struct pl word, struct pl name),
				       const struct csv_header *taken)
{
	const struct table *table = &tables[kind];
	char letters[WORD_SIZE];
	struct pl word = word_of(letters, heading);

	for (struct pl synonyms = text_of(kinds[kind].synonyms); synonyms.l;) {
		struct pl name = text_cut_word(&synonyms);
		const struct column *column =
			fits(word, text_cut(&name, '=')) ? table_column(table, name) : NULL;

		if (column && !(taken && has_column(taken, column)))
			return column;
	}
	for (size_t i = 0; i < table->count + !kind; i++) {
		const struct column *column = i < table->count ? &table->columns[i] : &csv_password;

		if (fits(word, text_of(column->name)) && !(taken && has_column(taken, column)))
			return column;
	}
	return NULL;
}

static void read_headings(struct csv_header *header, const struct csv_row *row)
{
	for (size_t i = 0; i < row->count; i++) {
		struct pl heading = text_trim(row->cells[i]);

		if (!heading.l)
			continue;

		const struct column *column = column_for(header->kind, heading, is_same, NULL);

		header->width = i + 1;
		if (!column) {
			header->columns[i] = &csv_foreign;
			header->foreign_hash += hash_joaat_ci(heading.p, heading.l);
		} else if (has_column(header, column)) {
			problem_set(&header->fault, 0,
				    "the column %s is there twice, the second time as \"%r\"",
				    column->name, &heading);
		} else {
			header->columns[i] = column;
			header->known++;
		}
	}
}

static void find_faults(struct csv_header *header, const struct csv_row *row)
{
	const struct table *table = &tables[header->kind];

	for (size_t i = 0; i < row->count; i++) {
		struct pl heading = text_trim(row->cells[i]);
		const struct column *meant =
			header->columns[i] == &csv_foreign
				? column_for(header->kind, heading, is_near, header)
				: NULL;

		if (meant && !header->misspelt++)
			problem_set(
				&header->fault, 0,
				"%s have no column \"%r\"; write %s, or a heading less like it to have it left out",
				kinds[header->kind].name, &heading, meant->name);
	}
	for (size_t i = 0; i < table->count && !header->fault.text[0]; i++) {
		if (table->columns[i].is_key && !has_column(header, &table->columns[i]))
			problem_set(
				&header->fault, 0,
				"%s need the column %s; mcpttctl export %s shows those that they have",
				kinds[header->kind].name, table->columns[i].name,
				kinds[header->kind].name);
	}
}

struct search {
	struct csv_header *best;
	char separator;
	unsigned rows;
};

/*
 * A misspelling counts, or `group,usr` would pass for groups with a column to leave out. Of equals
 * the one with more keys wins, so `group,user,name` is members.
 */
static size_t merit(const struct csv_header *header)
{
	size_t keys = 0;

	for (size_t i = 0; i < header->width && !header->fault.text[0]; i++)
		keys += header->columns[i] && header->columns[i]->is_key;
	return header->known ? 4 * header->known + 3 * MIN(header->misspelt, (size_t)1) + keys : 0;
}

static int consider(const struct csv_row *row, void *arg)
{
	struct search *search = arg;

	for (size_t kind = 0; kind < KINDS; kind++) {
		struct csv_header header = {search->separator, row->line, kind};

		read_headings(&header, row);
		if (header.known)
			find_faults(&header, row);
		if (merit(&header) > merit(search->best))
			*search->best = header;
	}
	return ++search->rows < TITLE_ROWS_MAX ? 0 : ECANCELED;
}

int csv_header_find(struct csv_header *header, FILE *text, struct problem *problem)
{
	uint64_t line;
	int err = 0;

	*header = (struct csv_header){0};
	for (size_t kind = 0; kind < KINDS && !err; kind++)
		err = store_describe(&tables[kind], kinds[kind].table, problem);
	for (const char *separator = ",;\t|"; *separator && !err; separator++)
		csv_read(text, *separator, consider, &(struct search){header, *separator}, &line);
	return err;
}

const char *csv_header_kind(const struct csv_header *header)
{
	return kinds[header->kind].name;
}

const char *csv_header_table(const struct csv_header *header)
{
	return kinds[header->kind].table;
}

bool csv_header_is_repeated(const struct csv_header *header, const struct csv_row *row)
{
	size_t first = 0;

	while (!header->columns[first] || header->columns[first] == &csv_foreign)
		first++;
	if (first >= row->count || !column_for(header->kind, row->cells[first], is_same, NULL))
		return false;

	struct csv_header again = {.kind = header->kind};

	read_headings(&again, row);
	/* One heading alone may be somebody's name. */
	return memcmp(again.columns, header->columns, sizeof(again.columns)) == 0 &&
	       (header->known > 1 ||
		(header->foreign_hash && again.foreign_hash == header->foreign_hash));
}
