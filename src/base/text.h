/* Borrowed text. Each function takes linear time, which libre's re_regex does not. */
#pragma once

#include <re.h>

struct pl text_of(const char *string);
struct pl text_span(const char *start, const char *end);
struct pl text_trim(struct pl text);

/* These four ignore the case of ASCII letters. */
bool text_is(struct pl text, const char *string);
bool text_lists(struct pl words, const char *word);
bool text_contains(struct pl text, const char *string);
/* Moves `text` past `prefix`, if it starts so. */
bool text_skip(struct pl *text, const char *prefix);

bool text_has(struct pl text, char c);
/* Where `string` first stands, in just that case. NULL if nowhere. */
const char *text_find(struct pl text, const char *string);

/* These three return the front of `rest`, and move `rest` past it and its separator. */
struct pl text_cut(struct pl *rest, char separator);
struct pl text_cut_line(struct pl *rest);
struct pl text_cut_word(struct pl *rest);

/* Reads decimal digits and nothing else. ERANGE, with `*number` set to `limit`, above that. */
int text_number(struct pl text, uint64_t limit, uint64_t *number);

/* Replaces the string that `*field` owns with a copy of `text`. */
int text_store(char **field, struct pl text);

/* The same, with a URI's escapes undone. EBADMSG for a bad one, or a NUL. */
int text_unescape(char **plain, struct pl text);

/* Replaces the libre object that `*field` owns with a new reference to `object`. */
#define SHARE(field, object) \
	do { \
		void *replaced_ = (field); \
		(field) = mem_ref(object); \
		mem_deref(replaced_); \
	} while (0)
