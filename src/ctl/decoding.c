/* Files as spreadsheets and Notepad save them. Memory does not grow with their size. */
#include <ctype.h>
#include <iconv.h>
#include <string.h>

#include "base/text.h"
#include "base/text_file.h"
#include "ctl/provisioning.h"

enum {
	BLOCK = 16384,
	FILE_MAX = 1 << 30,
	HEAD_BYTES = 512, /* enough for an XML declaration */
};

#define GUESS "Windows-1252"
#define REMEDY "save it as UTF-8, or name its code page, as in --encoding windows-1250"

struct conversion {
	uint64_t line;		  /* where it has stopped */
	uint64_t first_wide_line; /* 0 if all is ASCII */
	bool follows_return;
	bool has_zero;
};

static void put(FILE *to, struct conversion *state, struct pl text)
{
	for (; text.l; pl_advance(&text, 1)) {
		/* Joined files have a mark in the middle; DOS editors end with Ctrl-Z. */
		while (text_skip(&text, "\xef\xbb\xbf") || text_skip(&text, "\x1a"))
			;
		if (!text.l)
			return;
		state->line += *text.p == '\r' || (*text.p == '\n' && !state->follows_return);
		state->follows_return = *text.p == '\r';
		if (!state->first_wide_line && (unsigned char)*text.p >= 0x80)
			state->first_wide_line = state->line;
		state->has_zero |= !*text.p;
		putc_unlocked(*text.p, to);
	}
}

static int convert(FILE **to, FILE *from, const char *encoding, struct conversion *state)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	char in[BLOCK];
	char out[4 * BLOCK];
	size_t left = 0;
	int err = 0;

	if ((intptr_t)converter == -1)
		return errno;
	if (*to)
		fclose(*to);
	*to = tmpfile();
	*state = (struct conversion){.line = 1};
	rewind(from);
	for (size_t size; *to && !err && (size = fread(in + left, 1, BLOCK - left, from));) {
		char *in_at = in;
		char *out_at = out;
		size_t room = sizeof(out);

		left += size;
		if (iconv(converter, &in_at, &left, &out_at, &room) == (size_t)-1 &&
		    errno != EINVAL)
			err = EILSEQ;
		put(*to, state, text_span(out, out_at));
		memmove(in, in_at, left);
	}

	/* Some converters hold a letter back, to see whether an accent follows. */
	char *end = out;

	iconv(converter, NULL, NULL, &end, &(size_t){sizeof(out)});
	if (*to)
		put(*to, state, text_span(out, end));
	iconv_close(converter);
	return !*to || fflush(*to) ? errno : left ? EILSEQ : err;
}

/* A pipe can be read only once. */
static int copy_whole(FILE *to, FILE *from)
{
	char block[BLOCK];
	size_t total = 0;

	for (size_t size; (size = fread(block, 1, sizeof(block), from));) {
		if ((total += size) > FILE_MAX)
			return EFBIG;
		if (fwrite(block, 1, size, to) != size)
			return errno;
	}
	return ferror(from) ? errno : 0;
}

static bool is_letter(int c)
{
	return isalpha(c) || c >= 0xc0;
}

/*
 * Nearly any bytes pass for Windows-1252. But Western words have no four accents in a row, no sign
 * such as a pound or a fraction inside them, and hardly ever what UTF-8 makes of an accent.
 * Returns the first line that has, or 0.
 */
static uint64_t line_in_another_encoding(FILE *bytes)
{
	static const char signs[] = "\x82\x83\x84\x86\x87\x88\x89\x94\x98\xa2\xa3\xa4\xa5\xa6\xa7"
				    "\xa8\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbc\xbd\xbe";
	uint64_t line = 1;
	unsigned accents = 0;

	rewind(bytes);
	for (int earlier = 0, last = 0, c; (c = getc(bytes)) != EOF; earlier = last, last = c) {
		line += c == '\r' || (c == '\n' && last != '\r');
		accents = c >= 0x80 && c != 0xa0 ? accents + 1 : 0;
		if (accents == 4 || (last == 0xc3 && c >= 0x80 && c < 0xc0) ||
		    (last >= 0x80 && strchr(signs, last) && is_letter(earlier) && is_letter(c)))
			return line;
	}
	return 0;
}

struct source {
	FILE *bytes;
	FILE **text;
	const char *path;
	struct decoding *decoding;
	struct conversion state;
	struct problem *problem;
};

/* ENOTSUP if there is no such encoding, and EILSEQ if the file is not in it. */
static int try_as(struct source *source, const char *encoding, bool is_guess)
{
	/* To iconv, no name is the locale's, and //IGNORE drops letters. */
	int err = !*encoding || strchr(encoding, '/')
			  ? EINVAL
			  : convert(source->text, source->bytes, encoding, &source->state);

	str_ncpy(source->decoding->encoding, encoding, sizeof(source->decoding->encoding));
	source->decoding->line = source->state.first_wide_line;
	source->decoding->is_guess = is_guess;
	if (err == EINVAL)
		return problem_set(
			source->problem, ENOTSUP,
			"%s: the encoding \"%s\" is unknown; give --encoding one that iconv -l lists",
			source->path, encoding);
	if (source->state.has_zero)
		return problem_set(source->problem, EILSEQ, "%s is not text in %s; " REMEDY,
				   source->path, encoding);
	if (err == EILSEQ)
		return problem_set(source->problem, err, "%s:%llu: this line is not %s; " REMEDY,
				   source->path, (unsigned long long)source->state.line, encoding);
	return err ? problem_set(source->problem, err, "%s: %m", source->path, err) : 0;
}

static int decode_unmarked(struct source *source)
{
	int err = try_as(source, "UTF-8", false);

	if (err != EILSEQ || source->state.has_zero)
		return err;
	if (source->state.first_wide_line && source->state.first_wide_line < source->state.line)
		return problem_set(source->problem, err,
				   "%s:%llu: this line is not UTF-8, and earlier ones are; " REMEDY,
				   source->path, (unsigned long long)source->state.line);

	uint64_t line = line_in_another_encoding(source->bytes);

	if (line || source->state.first_wide_line)
		return problem_set(
			source->problem, err,
			"%s:%llu: this line is not " GUESS ", and the file is not UTF-8; " REMEDY,
			source->path, (unsigned long long)(line ? line : source->state.line));
	return try_as(source, GUESS, true);
}

/* Empty if it says no more than its bytes do: these are not UTF-16, and UTF-8 is tried anyway. */
static struct pl declared_encoding(struct pl head)
{
	head = text_trim(head);
	if (!text_skip(&head, "<?xml"))
		return pl_null;

	struct pl rest = text_cut(&head, '>');
	const char *word = text_find(rest, "encoding");

	if (!word)
		return pl_null;
	rest = text_span(word, rest.p + rest.l);
	text_cut(&rest, '=');
	rest = text_trim(rest);

	char quote = text_skip(&rest, "'") ? '\'' : '"';

	text_skip(&rest, "\"");

	struct pl name = text_trim(text_cut(&rest, quote));

	return text_contains(name, "UTF") || text_contains(name, "UCS") ||
			       text_contains(name, "ASCII") || text_is(name, "unicode")
		       ? pl_null
		       : name;
}

/*
 * An editor that saves as UTF-8 leaves the declaration as it was. A code page of single bytes would
 * take that without complaint, though its own text is hardly ever good UTF-8.
 */
static int decode_declared(struct source *source, struct pl name)
{
	bool is_single_byte = text_contains(name, "8859") || text_contains(name, "125") ||
			      text_contains(name, "latin") || text_contains(name, "koi");
	char encoding[sizeof(source->decoding->encoding)];

	pl_strcpy(&name, encoding, sizeof(encoding));
	if (!is_single_byte && !try_as(source, encoding, false))
		return 0;
	if (!try_as(source, "UTF-8", true) && source->state.first_wide_line)
		return 0;
	/* Windows says this and writes its own, which has letters in place of control codes. */
	if (text_is(name, "ISO-8859-1") && !try_as(source, GUESS, false))
		return 0;
	return try_as(source, encoding, false);
}

/* A byte-order mark is surer than the operator's word, and that is surer than a declaration. */
static int decode(struct source *source, const char *given)
{
	char start[HEAD_BYTES];

	rewind(source->bytes);

	struct pl head = {start, fread(start, 1, sizeof(start), source->bytes)};
	const char *wide = text_wide_encoding(head);
	bool is_marked =
		wide && (unsigned char)start[0] >= 0xfe && head.l > 3 && (start[2] || start[3]);
	struct pl declared = declared_encoding(head);

	if (text_skip(&head, "PK\x03\x04") || text_skip(&head, "\xd0\xcf\x11\xe0"))
		return problem_set(source->problem, EILSEQ,
				   "%s is a spreadsheet's own file; save it as CSV", source->path);
	if (text_skip(&head, "\xef\xbb\xbf") && !try_as(source, "UTF-8", false))
		return 0;
	if (given && !is_marked)
		return try_as(source, given, false);
	if (wide)
		return try_as(source, wide, false);
	return declared.l ? decode_declared(source, declared) : decode_unmarked(source);
}

int decoding_read_file(FILE **text, struct decoding *decoding, FILE *original, const char *path,
		       const char *given, struct problem *problem)
{
	FILE *bytes = tmpfile();
	int err = bytes ? copy_whole(bytes, original) : errno;

	if (err)
		problem_set(problem, err, "%s: %m", path, err);
	else if (bytes)
		err = decode(&(struct source){bytes, text, path, decoding, .problem = problem},
			     given);
	if (bytes)
		fclose(bytes);
	return err;
}

struct pl decoding_start_of_line(FILE *text, uint64_t line, char *start, size_t size)
{
	size_t length = 0;
	int c;

	rewind(text);
	for (int last = 0; (c = getc(text)) != EOF; last = c) {
		bool is_break = c == '\r' || c == '\n';

		if (line == 1 && (is_break ? length > 0 : length == size))
			break;
		if (line == 1 && !is_break)
			start[length++] = (char)c;
		else if (line > 1 && is_break && !(c == '\n' && last == '\r'))
			line--;
	}
	/* No half of a letter. */
	while (length && (c & 0xc0) == 0x80)
		c = (unsigned char)start[--length];
	return text_trim((struct pl){start, length});
}
