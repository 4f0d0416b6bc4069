/* What a dry run would change. It is kept on disk, and shown only if the whole file is right. */
#include <string.h>

#include "base/text.h"
#include "ctl/provisioning.h"

static FILE *shown;
static bool is_json;
static struct table table;

static bool is_key(const char *name)
{
	const struct column *column = table_column(&table, text_of(name));

	return column && column->is_key;
}

static bool differs(const struct row *before, const struct row *after, size_t i)
{
	const char *old = before ? before->values[i] : NULL;
	const char *fresh = after ? after->values[i] : NULL;

	return old && fresh ? strcmp(old, fresh) != 0 : old != fresh;
}

static int print_value(struct re_printf *pf, const char *value)
{
	return value ? re_hprintf(pf, "\"%H\"", output_text_printer(is_json), value)
		     : re_hprintf(pf, is_json ? "null" : "none");
}

static void put_key(const struct row *row)
{
	const char *comma = "";

	for (size_t i = 0; i < row->count; i++) {
		if (!is_key(row->names[i]))
			continue;
		if (is_json)
			re_fprintf(shown, "%s\"%s\":%H", comma, row->names[i], print_value,
				   row->values[i]);
		else
			re_fprintf(shown, " %H", output_text_printer(false), row->values[i]);
		comma = ",";
	}
}

static void put_columns(const struct row *before, const struct row *after)
{
	const struct row *row = after ? after : before;
	bool is_first = true;

	for (size_t i = 0; i < row->count; i++) {
		if (is_key(row->names[i]) || !differs(before, after, i))
			continue;
		if (is_json)
			re_fprintf(shown, "%s\"%s\":{\"old\":%H,\"new\":%H}", is_first ? "" : ",",
				   row->names[i], print_value, before ? before->values[i] : NULL,
				   print_value, after ? after->values[i] : NULL);
		else if (before && after)
			re_fprintf(shown, "%s %s %H -> %H", is_first ? ":" : ",", row->names[i],
				   print_value, before->values[i], print_value, after->values[i]);
		else
			re_fprintf(shown, "%s %s %H", is_first ? ":" : ",", row->names[i],
				   print_value, row->values[i]);
		is_first = false;
	}
}

static int put_change(const char *action, const struct row *before, const struct row *after,
		      struct problem *problem)
{
	const struct row *row = after ? after : before;

	if (!row)
		return 0;

	int err = str_cmp(table.name, row->table) ? store_describe(&table, row->table, problem) : 0;

	if (err)
		return err;
	if (is_json)
		fprintf(shown, "%s{\"action\":\"%s\",\"table\":\"%s\",\"key\":{",
			ftell(shown) ? "," : "", action, row->table);
	else
		fprintf(shown, "Would %s %s", action, row->table);
	put_key(row);
	fputs(is_json ? "},\"columns\":{" : "", shown);
	put_columns(before, after);
	fputs(is_json ? "}}" : "\n", shown);
	return ferror(shown) ? problem_set(problem, EIO, "cannot keep the changes: %m", errno) : 0;
}

static int on_change(const struct row *before, const struct row *after, struct problem *problem)
{
	return put_change(!before ? "add" : after ? "change" : "delete", before, after, problem);
}

int import_changes_open(bool json, struct problem *problem)
{
	shown = tmpfile();
	if (!shown)
		return problem_set(problem, errno, "cannot keep the changes: %m", errno);
	is_json = json;
	table.name = NULL;
	store_watch_edits(on_change);
	return 0;
}

int import_changes_add_password(const char *user, struct problem *problem)
{
	return shown ? put_change("set", NULL, ROW("password", "user", user), problem) : 0;
}

void import_changes_print(void)
{
	char block[4096];

	if (!shown || fseek(shown, 0, SEEK_SET))
		return;
	for (size_t size; (size = fread(block, 1, sizeof(block), shown));)
		fwrite(block, 1, size, stdout);
}

void import_changes_close(void)
{
	store_watch_edits(NULL);
	if (shown)
		fclose(shown);
	shown = NULL;
}
