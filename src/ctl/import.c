/* mcpttctl import: all of a file goes into profiles.db, or nothing. */
#include <ctype.h>
#include <string.h>

#include "base/settings.h"
#include "base/text.h"
#include "ctl/provisioning.h"
#include "store/spellings.h"
#include "store/store.h"

enum {
	ERRORS_SHOWN = 100,
	NOTES_SHOWN = 100,
	SAMPLE_MAX = 200,
	DOCUMENT_MAX = 16 << 20,
};

void import_error(struct import *import, uint64_t line, const char *format, ...)
{
	char text[1024] = "";
	va_list arguments;

	if (import->error_count++ >= ERRORS_SHOWN)
		return;
	va_start(arguments, format);
	re_vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	for (char *at = text; *at; at++)
		*at = (char)((unsigned char)*at < ' ' ? '?' : *at);
	fprintf(stderr, "%s:%llu: %s\n", import->path, (unsigned long long)line, text);
}

void import_unused(struct import *import, const char *format, ...)
{
	char text[1024] = "";
	va_list arguments;

	va_start(arguments, format);
	re_vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (!odict_lookup(import->unused, text))
		odict_entry_add(import->unused, text, ODICT_NULL);
}

void import_note(struct import *import, const char *format, ...)
{
	char text[1024] = "";
	va_list arguments;

	va_start(arguments, format);
	re_vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (odict_lookup(import->notes, text) || odict_count(import->notes, false) >= NOTES_SHOWN)
		return;
	odict_entry_add(import->notes, text, ODICT_NULL);
	re_fprintf(stderr, "%s: %H\n", import->path, output_text_printer(false), text);
}

int import_cell(struct import *import, char **value, const struct column *column, struct pl text,
		struct problem *problem)
{
	int err = cell_read(value, column, text, problem);

	if (err || !*value || !column->refers_to)
		return err;

	char *typed = mem_ref(*value);

	err = store_respell(value, column->refers_to, strcmp(column->name, "id") == 0, problem);
	if (!err && strcmp(typed, *value) != 0)
		import_note(import, "\"%s\" is taken for %s", typed, *value);
	mem_deref(typed);
	return err;
}

static bool is_in_name(char c)
{
	return isalnum((unsigned char)c) || c == '_';
}

static bool mentions(const char *refusal, const char *column)
{
	struct pl rest = text_of(refusal);

	/* The rest of that one is advice, which has other columns' names. */
	if (text_skip(&rest, "no such ")) {
		struct pl what = text_cut(&rest, ':');

		return text_is(what, strcmp(column, "talkgroup") == 0 ? "group" : column);
	}
	for (const char *at = refusal; (at = strstr(at, column)); at++) {
		if ((at == refusal || !is_in_name(at[-1])) && !is_in_name(at[strlen(column)]))
			return true;
	}
	return false;
}

/* SQLite names the rule, and not the value. If the rule names no column, the identities must do. */
static void quote_values(struct problem *refusal, const struct row *row)
{
	const struct problem rule = *refusal;
	size_t count = 0;

	for (int is_fallback = 0; is_fallback <= 1 && !count; is_fallback++) {
		for (size_t i = 0; i < row->count; i++) {
			struct pl value = text_of(row->values[i]);
			struct problem before = *refusal;

			if (is_fallback ? text_skip(&value, "sip:") || text_skip(&value, "tel:")
					: mentions(rule.text, row->names[i]))
				problem_set(refusal, 0, "%s%s %s is \"%s\"", before.text,
					    count++ ? "," : "; here", row->names[i],
					    row->values[i] ? row->values[i] : "");
		}
	}
}

int import_put(struct import *import, uint64_t line, const struct row *row, struct problem *problem)
{
	store_set_place(line);

	int err = store_put(row, problem);

	if (err == EINVAL) {
		quote_values(problem, row);
		import_error(import, line, "%s", problem->text);
	}
	return err;
}

static bool is_xml(FILE *text)
{
	int first;

	rewind(text);
	while ((first = getc(text)) == ' ' || first == '\t' || first == '\r' || first == '\n')
		;
	ungetc(first, text);
	return first == '<';
}

/* It is UTF-8 by now, whatever its declaration says. */
static int import_document(struct import *import, FILE *text, struct problem *problem)
{
	long start = ftell(text);
	long size = fseek(text, 0, SEEK_END) ? -1 : ftell(text);
	char *bytes = size >= 0 && size <= DOCUMENT_MAX ? mem_alloc((size_t)size, NULL) : NULL;

	if (!bytes)
		return problem_set(problem, EFBIG, "%s: larger than %u bytes", import->path,
				   DOCUMENT_MAX);
	rewind(text);

	struct pl whole = {bytes, fread(bytes, 1, (size_t)size, text)};
	struct pl rest = {bytes + start, whole.l - (size_t)start};
	const char *end = text_skip(&rest, "<?xml") ? pl_strchr(&rest, '>') : NULL;

	char *at =
		end ? memmem(rest.p, (size_t)(end - rest.p), "encoding", strlen("encoding")) : NULL;

	for (unsigned quotes = 0; at && at < end && quotes < 2; *at++ = ' ')
		quotes += *at == '"' || *at == '\'';

	int err = import_xml(import, whole, problem);

	mem_deref(bytes);
	return err;
}

/* Only the operator can tell whether the letters are right. The line may hold a password too. */
static void name_the_guess(struct import *import, FILE *text)
{
	char start[SAMPLE_MAX];
	struct pl line = decoding_start_of_line(text, import->decoding.line, start, sizeof(start));
	size_t from = 0;

	while (from < line.l && (unsigned char)line.p[from] < 0x80)
		from++;

	struct pl letters = {line.p + from, 0};

	while (from + letters.l < line.l && (unsigned char)letters.p[letters.l] >= 0x80)
		letters.l++;
	import_note(
		import,
		"read as %s, which is a guess, so line %llu has \"%r\". If that is wrong, import it "
		"again with its code page, as in --encoding windows-1250",
		import->decoding.encoding, (unsigned long long)import->decoding.line, &letters);
}

static int open_text(FILE **text, struct import *import, const char *encoding,
		     struct problem *problem)
{
	const char *path = import->path;
	FILE *original = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");

	if (!original)
		return problem_set(problem, errno, "%s: %m", path, errno);

	int err = decoding_read_file(text, &import->decoding, original, path, encoding, problem);

	fclose(original);
	if (!err && import->decoding.is_guess)
		name_the_guess(import, *text);
	return err;
}

static void report(const struct import *import, const struct invocation *invocation)
{
	const char *unused = invocation->json ? "%s\"%H\"" : "%sNot used: %H\n";
	struct le *le;

	if (!invocation->json)
		import_changes_print();
	printf(invocation->json
		       ? "{\"kind\":\"%s\",\"added\":%llu,\"changed\":%llu,\"unchanged\":%llu,"
			 "\"deleted\":%llu,\"dry_run\":%s,\"unused\":["
		       : "Read %s. Rows: %llu added, %llu changed, %llu unchanged, %llu deleted.%s\n",
	       import->kind, (unsigned long long)edit_counts.added,
	       (unsigned long long)edit_counts.changed, (unsigned long long)edit_counts.unchanged,
	       (unsigned long long)edit_counts.deleted,
	       invocation->json	     ? (invocation->dry_run ? "true" : "false")
	       : invocation->dry_run ? " That was a dry run, and nothing was stored."
				     : "");
	LIST_FOREACH (&import->unused->lst, le)
		re_printf(unused, invocation->json && le->prev ? "," : "",
			  output_text_printer(invocation->json),
			  ((const struct odict_entry *)le->data)->key);
	if (!invocation->json)
		return;
	re_printf("],\"encoding\":\"%H\",\"encoding_guessed\":%s", output_text_printer(true),
		  import->decoding.encoding, import->decoding.is_guess ? "true" : "false");
	fputs(invocation->dry_run ? ",\"changes\":[" : "", stdout);
	import_changes_print();
	puts(invocation->dry_run ? "]}" : "}");
}

int import_run(const struct invocation *invocation, struct problem *problem)
{
	struct import import = {invocation->arguments[0]};
	FILE *text = NULL;
	int err = odict_alloc(&import.unused, 64);

	if (!err)
		err = odict_alloc(&import.notes, 64);
	if (!err && invocation->dry_run)
		err = import_changes_open(invocation->json, problem);
	if (!err)
		err = open_text(&text, &import, invocation->encoding, problem);
	if (!err)
		err = store_open_for_editing(settings->profiles_db, problem);
	if (!err && !(err = store_edit_begin(problem))) {
		err = store_spellings_open(problem);
		if (!err)
			err = is_xml(text) ? import_document(&import, text, problem)
					   : import_csv(&import, text, problem);
		if (import.error_count && (!err || err == EINVAL))
			err = problem_set(problem, EINVAL, "%llu error%s; nothing was changed",
					  (unsigned long long)import.error_count,
					  import.error_count > 1 ? "s" : "");

		int ended = store_edit_end(!err && !invocation->dry_run, problem);

		err = err ? err : ended;
	}
	if (!err)
		report(&import, invocation);
	if (text)
		fclose(text);
	store_close();
	import_changes_close();
	mem_deref(import.notes);
	mem_deref(import.unused);
	return err;
}
