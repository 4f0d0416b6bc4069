/* mcpttctl import: all of a file goes into profiles.db, or nothing. */
#include <string.h>

#include "base/settings.h"
#include "base/text.h"
#include "ctl/provisioning.h"
#include "store/store.h"

enum {
	ERRORS_SHOWN = 100,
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

int import_put(struct import *import, uint64_t line, const struct row *row, struct problem *problem)
{
	store_set_place(line);

	int err = store_put(row, problem);

	if (err == EINVAL)
		import_error(import, line, "%s", problem->text);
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
	const char *end = text_skip(&rest, "<?xml ") ? pl_strchr(&rest, '>') : NULL;

	char *at =
		end ? memmem(rest.p, (size_t)(end - rest.p), "encoding", strlen("encoding")) : NULL;

	for (unsigned quotes = 0; at && at < end && quotes < 2; *at++ = ' ')
		quotes += *at == '"' || *at == '\'';

	int err = import_xml(import, whole, problem);

	mem_deref(bytes);
	return err;
}

static int open_text(FILE **text, const char *path, struct problem *problem)
{
	FILE *original = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");

	if (!original)
		return problem_set(problem, errno, "%s: %m", path, errno);

	int err = decoding_read_file(text, original, path, problem);

	fclose(original);
	return err;
}

static void report(const struct import *import, const struct invocation *invocation)
{
	const char *unused = invocation->json ? "%s\"%H\"" : "%sNot used: %H\n";
	struct le *le;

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
	if (invocation->json)
		puts("]}");
}

int import_run(const struct invocation *invocation, struct problem *problem)
{
	struct import import = {invocation->arguments[0]};
	FILE *text = NULL;
	int err = odict_alloc(&import.unused, 64);

	if (!err)
		err = open_text(&text, import.path, problem);
	if (!err)
		err = store_open_for_editing(settings->profiles_db, problem);
	if (!err && !(err = store_edit_begin(problem))) {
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
	mem_deref(import.unused);
	return err;
}
