/* The rows of a CSV file, by libcsv, each with the line that it begins on. */
#include <csv.h>
#include <string.h>

#include "base/text.h"
#include "ctl/provisioning.h"

enum {
	ROW_MAX = 65536
};

struct reader {
	csv_visitor *visit;
	void *arg;
	int err;
	uint64_t line;
	struct csv_row row;
	bool has_text;
	size_t used;
	char bytes[ROW_MAX];
};

static void on_cell(void *text, size_t size, void *arg)
{
	struct reader *reader = arg;
	struct pl cell = {reader->bytes + reader->used, size};

	if (!size && reader->row.count == COLUMNS_MAX)
		return;
	if (reader->used + size > ROW_MAX || reader->row.count == COLUMNS_MAX) {
		reader->err = reader->err ? reader->err : EOVERFLOW;
		return;
	}
	if (size)
		memcpy(reader->bytes + reader->used, text, size);
	reader->used += size;
	reader->row.cells[reader->row.count++] = cell;
	reader->has_text |= text_trim(cell).l > 0;
}

static void on_row(int terminator, void *arg)
{
	struct reader *reader = arg;

	(void)terminator;
	if (reader->has_text && !reader->err)
		reader->err = reader->visit(&reader->row, reader->arg);
	reader->used = reader->row.count = 0;
	reader->has_text = false;
	if (!reader->err)
		reader->row.line = 0;
}

static int is_space(unsigned char byte)
{
	return byte == ' ';
}

/* Line by line, whatever ends the lines. */
static size_t read_piece(char *piece, size_t room, FILE *text, uint64_t *line)
{
	size_t size = 0;

	for (int byte; size < room && (byte = getc_unlocked(text)) != EOF;) {
		piece[size++] = (char)byte;
		if (byte == '\n' || (byte == '\r' && ungetc(getc_unlocked(text), text) != '\n')) {
			++*line;
			break;
		}
	}
	return size;
}

/* A quote inside an unquoted cell is taken as it stands. One that is never closed is an error. */
int csv_read(FILE *text, char separator, csv_visitor *visit, void *arg, uint64_t *bad_line)
{
	static struct reader reader;
	struct csv_parser parser;
	char piece[4096];
	size_t pending = 0;

	if (csv_init(&parser, CSV_REPALL_NL))
		return ENOMEM;
	reader = (struct reader){visit, arg, .line = 1};
	csv_set_delim(&parser, (unsigned char)separator);
	csv_set_space_func(&parser, is_space);
	rewind(text);
	while (!reader.err) {
		pending = reader.row.line ? pending : 0;
		reader.row.line = reader.row.line ? reader.row.line : reader.line;

		size_t size = read_piece(piece, sizeof(piece), text, &reader.line);

		if (!size)
			break;
		if ((pending += size) > 2 * (size_t)ROW_MAX)
			reader.err = EOVERFLOW;
		else if (csv_parse(&parser, piece, size, on_cell, on_row, &reader) != size)
			reader.err = ENOMEM;
	}
	csv_set_opts(&parser, CSV_STRICT | CSV_STRICT_FINI);
	if (!reader.err && csv_fini(&parser, on_cell, on_row, &reader))
		reader.err = EBADMSG;
	*bad_line = reader.row.line;
	csv_free(&parser);
	return reader.err;
}
