#include "documents/writer.h"

#include "base/errors.h"

void put(struct writer *writer, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	error_keep(&writer->err, mbuf_vprintf(writer->text, format, arguments));
	va_end(arguments);
}

void put_element(struct writer *writer, const char *name, const char *text)
{
	if (text)
		put(writer, "<%s>%H</%s>\n", name, xml_escape, text, name);
}

void put_truth(struct writer *writer, const char *name, bool value)
{
	put_element(writer, name, value ? "true" : "false");
}

void put_flag(struct writer *writer, const char *name, const char *flag)
{
	put_truth(writer, name, str_cmp(flag, "1") == 0);
}

void put_limit(struct writer *writer, const char *name, const char *limit)
{
	if (str_cmp(limit, "0") == 0)
		put(writer, "<mcpttd:%s>0</mcpttd:%s>\n", name, name);
	else
		put_element(writer, name, limit);
}

struct visit {
	struct writer *writer;
	row_writer *put_row;
	const void *context;
};

static int visit_row(const struct row *row, void *arg)
{
	const struct visit *visit = arg;

	visit->writer->context = visit->context;
	visit->put_row(visit->writer, row);
	return visit->writer->err;
}

bool put_each(struct writer *writer, const struct row *match, row_writer *put_row,
	      const void *context)
{
	const void *outer = writer->context;
	int err = row_reader_each(writer->profiles, match, put_row ? visit_row : NULL,
				  &(struct visit){writer, put_row, context});

	writer->context = outer;
	error_keep(&writer->err, err == ENOENT ? 0 : err);
	return err != ENOENT;
}

static void put_name_of(struct writer *writer, const struct row *row)
{
	if (str_isset(row_get(row, "name")))
		put_element(writer, writer->context, row_get(row, "name"));
}

void put_name(struct writer *writer, const char *element, const char *table, const char *id)
{
	put_each(writer, ROW(table, "id", id), put_name_of, element);
}
