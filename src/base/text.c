#include "base/text.h"

#include <ctype.h>
#include <string.h>

static bool is_space(char c)
{
	return c <= ' ' && (c == ' ' || c == '\t' || c == '\r' || c == '\n');
}

struct pl text_of(const char *string)
{
	return (struct pl){string, string ? strlen(string) : 0};
}

struct pl text_span(const char *start, const char *end)
{
	return (struct pl){start, (size_t)(end - start)};
}

struct pl text_trim(struct pl text)
{
	while (text.l && is_space(text.p[0]))
		pl_advance(&text, 1);
	while (text.l && is_space(text.p[text.l - 1]))
		text.l--;
	return text;
}

bool text_is(struct pl text, const char *string)
{
	return text_skip(&text, string) && !text.l;
}

bool text_lists(struct pl words, const char *word)
{
	while (words.l) {
		if (text_is(text_cut_word(&words), word))
			return true;
	}
	return false;
}

static int folded(char c)
{
	return c >= 'A' && c <= 'Z' ? c | 0x20 : c;
}

/* Most comparisons fail at the first letter, so this does not ask for the prefix's length. */
bool text_skip(struct pl *text, const char *prefix)
{
	size_t i = 0;

	for (; prefix[i]; i++) {
		if (i == text->l ||
		    (text->p[i] != prefix[i] && folded(text->p[i]) != folded(prefix[i])))
			return false;
	}
	if (i)
		pl_advance(text, (ssize_t)i);
	return text->p;
}

bool text_has(struct pl text, char c)
{
	return text.l && memchr(text.p, c, text.l);
}

bool text_contains(struct pl text, const char *string)
{
	for (; text.l; pl_advance(&text, 1)) {
		if ((text.p[0] | 0x20) == (string[0] | 0x20) && text_skip(&text, string))
			return true;
	}
	return false;
}

const char *text_find(struct pl text, const char *string)
{
	return text.l ? memmem(text.p, text.l, string, strlen(string)) : NULL;
}

struct pl text_cut(struct pl *rest, char separator)
{
	struct pl front = *rest;

	if (!rest->l)
		return front;
	const char *found = memchr(rest->p, separator, rest->l);
	if (found)
		front.l = (size_t)(found - rest->p);
	pl_advance(rest, (ssize_t)(found ? front.l + 1 : front.l));
	return front;
}

struct pl text_cut_line(struct pl *rest)
{
	struct pl line = text_cut(rest, '\n');

	if (line.l && line.p[line.l - 1] == '\r')
		line.l--;
	return line;
}

struct pl text_cut_word(struct pl *rest)
{
	*rest = text_trim(*rest);
	struct pl word = {rest->p, 0};

	while (word.l < rest->l && !is_space(word.p[word.l]))
		word.l++;
	if (word.l)
		*rest = text_trim(text_span(word.p + word.l, rest->p + rest->l));
	return word;
}

int text_number(struct pl text, uint64_t limit, uint64_t *number)
{
	uint64_t value = 0;
	bool too_big = false;

	if (!text.l)
		return EINVAL;
	for (size_t i = 0; i < text.l; i++) {
		if (text.p[i] < '0' || text.p[i] > '9')
			return EINVAL;
		too_big |= __builtin_mul_overflow(value, 10, &value);
		too_big |= __builtin_add_overflow(value, text.p[i] - '0', &value);
	}
	too_big |= value > limit;
	*number = too_big ? limit : value;
	return too_big ? ERANGE : 0;
}

int text_store(char **field, struct pl text)
{
	char *copy = mem_alloc(text.l + 1, NULL);

	if (!copy)
		return ENOMEM;
	if (text.l)
		memcpy(copy, text.p, text.l);
	copy[text.l] = '\0';
	mem_deref(*field);
	*field = copy;
	return 0;
}

/* libre's own decoders take any two characters for hex digits, and drop what they do not expect. */
int text_unescape(char **plain, struct pl text)
{
	int err = text_store(plain, text);
	size_t size = 0;

	for (size_t i = 0; !err && i < text.l; i++) {
		char c = text.p[i];

		if (c == '%') {
			if (i + 2 >= text.l || !isxdigit((unsigned char)text.p[i + 1]) ||
			    !isxdigit((unsigned char)text.p[i + 2]))
				return EBADMSG;
			c = (char)(ch_hex(text.p[i + 1]) << 4 | ch_hex(text.p[i + 2]));
			i += 2;
		}
		if (!c)
			return EBADMSG;
		(*plain)[size++] = c;
	}
	if (!err)
		(*plain)[size] = '\0';
	return err;
}
