/* Results as aligned text, or as JSON. */
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "base/errors.h"
#include "ctl/ctl.h"
#include "store/names.h"
#include "wire/location.h"

enum {
	SHEET_COLUMNS = 24,
	LISTED_MAX = 12, /* of a list in one cell */
};

struct sheet {
	bool json;
	size_t row_count;
	FILE *cells; /* each ends with a zero byte */
	char *names[SHEET_COLUMNS];
	int widths[SHEET_COLUMNS];
	size_t column_count;
};

/* Users' text must not steer a terminal. */
static int print_text(struct re_printf *pf, const char *text)
{
	int err = 0;

	for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
		bool is_c1 = at[0] == 0xc2 && at[1] >= 0x80 && at[1] < 0xa0;

		at += is_c1;
		error_keep(&err,
			   re_hprintf(pf, "%c", is_c1 || *at < ' ' || *at == 0x7f ? '?' : *at));
	}
	return err;
}

re_printf_h *output_text_printer(bool json)
{
	return json ? (re_printf_h *)utf8_encode : (re_printf_h *)print_text;
}

static int print_scalar(struct re_printf *pf, const struct odict_entry *entry)
{
	if (entry && entry->type == ODICT_STRING && *entry->u.str)
		return print_text(pf, entry->u.str);
	if (entry && entry->type == ODICT_INT)
		return re_hprintf(pf, "%lld", (long long)entry->u.integer);
	if (entry && entry->type == ODICT_DOUBLE)
		return re_hprintf(pf, "%H", degrees_print, &entry->u.dbl);
	if (entry && entry->type == ODICT_BOOL)
		return re_hprintf(pf, entry->u.boolean ? "yes" : "no");
	return re_hprintf(pf, "-");
}

static int print_value(struct re_printf *pf, const struct odict_entry *entry)
{
	int err = 0;

	if (!entry || entry->type != ODICT_ARRAY || !entry->u.odict->lst.head)
		return print_scalar(pf, entry);
	for (struct le *item = entry->u.odict->lst.head; item; item = item->next)
		error_keep(&err,
			   re_hprintf(pf, "%s%H", item->prev ? " " : "", print_scalar, item->data));
	return err;
}

static int print_item(struct re_printf *pf, const struct odict_entry *entry)
{
	char *text = NULL;

	if (!entry || entry->type != ODICT_STRING || !*entry->u.str ||
	    strcmp(entry->key, "name") == 0)
		return print_scalar(pf, entry);

	int err = re_sdprintf(&text, "%H", value_print_for_people, entry->u.str);

	if (!err)
		err = print_text(pf, text);
	mem_deref(text);
	return err;
}

static int print_cell(struct re_printf *pf, const struct odict_entry *entry)
{
	size_t count = 0;
	int err = 0;

	if (!entry || entry->type != ODICT_ARRAY || !entry->u.odict->lst.head)
		return print_item(pf, entry);
	for (struct le *item = entry->u.odict->lst.head; item; item = item->next) {
		if (count++ < LISTED_MAX)
			error_keep(&err, re_hprintf(pf, "%s%H", item->prev ? " " : "", print_item,
						    item->data));
	}
	return FIRST_ERROR(
		err, count > LISTED_MAX ? re_hprintf(pf, " and %zu more", count - LISTED_MAX) : 0);
}

void output_print_fields(const struct odict *object, bool json)
{
	int width = 0;
	struct le *le;

	if (json) {
		re_printf("%H\n", json_encode_odict, object);
		return;
	}
	LIST_FOREACH (&object->lst, le)
		width = MAX(width, (int)strlen(((struct odict_entry *)le->data)->key));
	LIST_FOREACH (&object->lst, le) {
		printf("%-*s  ", width, ((const struct odict_entry *)le->data)->key);
		re_printf("%H\n", print_value, le->data);
	}
}

static int width_of(const char *text)
{
	mbstate_t state = {0};
	int width = 0;

	for (size_t left = strlen(text), size; left; text += size, left -= size) {
		wchar_t letter = '?';

		size = mbrtowc(&letter, text, left, &state);
		if (size > left) {
			size = 1;
			state = (mbstate_t){0};
		}
		width += MAX(wcwidth(letter), 0);
	}
	return width;
}

static void sheet_destroy(void *arg)
{
	struct sheet *sheet = arg;

	if (sheet->cells)
		fclose(sheet->cells);
	for (size_t i = 0; i < sheet->column_count; i++)
		mem_deref(sheet->names[i]);
}

int sheet_open(struct sheet **result, bool json)
{
	struct sheet *sheet = mem_zalloc(sizeof(*sheet), sheet_destroy);

	if (sheet) {
		sheet->json = json;
		sheet->cells = tmpfile();
	}

	int err = sheet && sheet->cells ? 0 : errno;

	*result = err ? mem_deref(sheet) : sheet;
	return err;
}

static void add_cell(struct sheet *sheet, size_t column, const char *text)
{
	sheet->widths[column] = MAX(sheet->widths[column], width_of(text));
	fwrite(text, strlen(text) + 1, 1, sheet->cells);
}

/* A row's number only serves to page by. */
static void add_heading(struct sheet *sheet, const struct odict *row)
{
	for (struct le *le = row->lst.head; le && sheet->column_count < SHEET_COLUMNS;
	     le = le->next) {
		char *name = ((const struct odict_entry *)le->data)->key;

		if (strcmp(name, "number") == 0)
			continue;
		sheet->names[sheet->column_count] = mem_ref(name);
		add_cell(sheet, sheet->column_count++, name);
	}
}

void sheet_add(struct sheet *sheet, const struct odict *row)
{
	if (sheet->json)
		re_fprintf(sheet->cells, "%s%H", sheet->row_count ? ",\n" : "", json_encode_odict,
			   row);
	else if (!sheet->row_count)
		add_heading(sheet, row);
	sheet->row_count++;
	for (size_t i = 0; i < sheet->column_count; i++) {
		char *text = NULL;

		/* A row that has a name of its own begins with whose that is. */
		re_sdprintf(&text, "%H", !i && odict_lookup(row, "name") ? print_value : print_cell,
			    odict_lookup(row, sheet->names[i]));
		add_cell(sheet, i, text ? text : "?");
		mem_deref(text);
	}
}

void sheet_print(struct sheet *sheet)
{
	char *cell = NULL;
	size_t size = 0;

	rewind(sheet->cells);
	if (sheet->json) {
		putchar('[');
		for (int byte; (byte = getc(sheet->cells)) != EOF;)
			putchar(byte);
		puts("]");
	} else if (!sheet->row_count) {
		puts("None.");
	}
	for (size_t i = 0; sheet->column_count && getdelim(&cell, &size, '\0', sheet->cells) > 0;
	     i++) {
		size_t column = i % sheet->column_count;

		if (column + 1 < sheet->column_count)
			printf("%s%*s", cell, sheet->widths[column] - width_of(cell) + 2, "");
		else
			puts(cell);
	}
	free(cell);
	mem_deref(sheet);
}
