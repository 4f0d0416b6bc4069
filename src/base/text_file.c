#include "base/text_file.h"

#include <iconv.h>
#include <re.h>
#include <string.h>

#include "base/text.h"

static int read_bytes(struct mbuf *bytes, const char *path, size_t size_limit)
{
	FILE *file = fopen(path, "rbe");
	uint8_t block[4096];
	size_t size;
	int err = 0;

	if (!file)
		return errno;
	while (!err && (size = fread(block, 1, sizeof(block), file)) > 0)
		err = bytes->end + size > size_limit ? EFBIG : mbuf_write_mem(bytes, block, size);
	if (!err && ferror(file))
		err = errno;
	fclose(file);
	return err;
}

/* Without a byte-order mark, the zero half of a first ASCII letter gives UTF-16 away. */
const char *text_wide_encoding(struct pl bytes)
{
	const uint8_t *start = (const uint8_t *)bytes.p;

	if (bytes.l < 2)
		return NULL;
	if ((start[0] == 0xff && start[1] == 0xfe) || (start[0] && !start[1]))
		return "UTF-16LE";
	if ((start[0] == 0xfe && start[1] == 0xff) || (!start[0] && start[1]))
		return "UTF-16BE";
	return NULL;
}

static int convert(struct mbuf **bytes, const char *encoding)
{
	iconv_t converter = iconv_open("UTF-8", encoding);

	if ((intptr_t)converter == -1)
		return errno;
	struct mbuf *converted = mbuf_alloc((*bytes)->end * 3);
	int err = converted ? 0 : ENOMEM;
	if (converted) {
		char *in = (char *)(*bytes)->buf;
		char *out = (char *)converted->buf;
		size_t in_left = (*bytes)->end;
		size_t out_left = converted->size;

		if (iconv(converter, &in, &in_left, &out, &out_left) == (size_t)-1)
			err = EILSEQ;
		converted->end = converted->size - out_left;
		if (!err)
			SHARE(*bytes, converted);
		mem_deref(converted);
	}
	iconv_close(converter);
	return err;
}

static void tidy(char *text)
{
	struct pl rest = text_of(text);

	while (rest.l) {
		/* Joined files have a mark in the middle; DOS editors end with Ctrl-Z. */
		if (text_skip(&rest, "\xef\xbb\xbf") || text_skip(&rest, "\x1a"))
			continue;
		if (text_skip(&rest, "\r\n") || text_skip(&rest, "\r")) {
			*text++ = '\n';
		} else if (text_skip(&rest, "\xc2\xa0")) {
			*text++ = ' ';
		} else {
			*text++ = rest.p[0];
			pl_advance(&rest, 1);
		}
	}
	*text = '\0';
}

int file_read(struct mbuf **bytes, const char *path, size_t size_limit, struct problem *problem)
{
	*bytes = mbuf_alloc(4096);
	int err = *bytes ? read_bytes(*bytes, path, size_limit) : ENOMEM;

	if (!err)
		return 0;
	*bytes = mem_deref(*bytes);
	if (err == EFBIG)
		return problem_set(problem, err, "%s: larger than %zu bytes", path, size_limit);
	return problem_set(problem, err, "%s: %m", path, err);
}

int text_file_read(char **text, const char *path, size_t size_limit, struct problem *problem)
{
	struct mbuf *bytes;
	int err = file_read(&bytes, path, size_limit, problem);

	if (err)
		return err;
	const char *wide = text_wide_encoding((struct pl){(const char *)bytes->buf, bytes->end});

	err = convert(&bytes, wide ? wide : "UTF-8");
	if (err == EILSEQ && !wide)
		err = convert(&bytes, "WINDOWS-1252");
	if (!err && memchr(bytes->buf, '\0', bytes->end))
		err = EILSEQ;
	if (!err)
		err = text_store(text, (struct pl){(char *)bytes->buf, bytes->end});
	mem_deref(bytes);

	if (err == EILSEQ)
		return problem_set(problem, err, "%s: not a text file; save it as UTF-8", path);
	if (err)
		return problem_set(problem, err, "%s: %m", path, err);
	tidy(*text);
	return 0;
}
