/* Files as spreadsheets and Notepad save them. Memory does not grow with their size. */
#include <iconv.h>
#include <string.h>

#include "base/text.h"
#include "base/text_file.h"
#include "ctl/provisioning.h"

enum {
	BLOCK = 16384,
	FILE_MAX = 1 << 30,
};

struct conversion {
	uint64_t line; /* where it has stopped */
	bool has_wide_letter;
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
		state->line += *text.p == '\n';
		state->has_wide_letter |= (unsigned char)*text.p >= 0x80;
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

/*
 * Any bytes pass for Windows-1252. But Western words have no four accents in a row, and hardly ever
 * what UTF-8 makes of one. Returns the first line that has, or 0.
 */
static uint64_t line_in_another_encoding(FILE *bytes)
{
	uint64_t line = 1;
	unsigned accents = 0;

	rewind(bytes);
	for (int last = 0, c; (c = getc(bytes)) != EOF; last = c) {
		line += c == '\n';
		accents = c >= 0x80 && c != 0xa0 ? accents + 1 : 0;
		if (accents == 4 || (last == 0xc3 && c >= 0x80 && c < 0xc0))
			return line;
	}
	return 0;
}

static int decode(FILE **text, FILE *bytes, const char *path, struct problem *problem)
{
	struct conversion state = {0};
	char start[4];

	rewind(bytes);

	struct pl head = {start, fread(start, 1, sizeof(start), bytes)};
	const char *wide = text_wide_encoding(head);

	if (text_skip(&head, "PK\x03\x04") || text_skip(&head, "\xd0\xcf\x11\xe0"))
		return problem_set(problem, EILSEQ,
				   "%s is a spreadsheet's own file; save it as CSV", path);

	int err = convert(text, bytes, wide ? wide : "UTF-8", &state);

	if (err == EILSEQ && !wide && state.has_wide_letter)
		return problem_set(
			problem, err,
			"%s:%llu: this line is not UTF-8, and earlier ones are; save the file as UTF-8",
			path, (unsigned long long)state.line);
	if (err == EILSEQ && !wide && (state.line = line_in_another_encoding(bytes)))
		return problem_set(
			problem, err,
			"%s:%llu: this line is not Windows-1252, and the file is not UTF-8; save it as UTF-8",
			path, (unsigned long long)state.line);
	if (err == EILSEQ && !wide)
		err = convert(text, bytes, "WINDOWS-1252", &state);
	if (err == EILSEQ || state.has_zero)
		return problem_set(
			problem, EILSEQ,
			"%s is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8", path);
	return err ? problem_set(problem, err, "%s: %m", path, err) : 0;
}

int decoding_read_file(FILE **text, FILE *original, const char *path, struct problem *problem)
{
	FILE *bytes = tmpfile();
	int err = bytes ? copy_whole(bytes, original) : errno;

	if (err)
		problem_set(problem, err, "%s: %m", path, err);
	else
		err = decode(text, bytes, path, problem);
	if (bytes)
		fclose(bytes);
	return err;
}
