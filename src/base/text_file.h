/* Text files as people save them. */
#pragma once

#include <re.h>

#include "base/problem.h"

/*
 * Reads a whole file into a new string, with every line ending in "\n". UTF-16 and Windows-1252
 * become UTF-8, a byte-order mark goes, and a no-break space becomes a space.
 */
int text_file_read(char **text, const char *path, size_t size_limit, struct problem *problem);

/* For a format that declares its own encoding. `*bytes` is a libre object. */
int file_read(struct mbuf **bytes, const char *path, size_t size_limit, struct problem *problem);

/* iconv's name for the encoding of a file that begins so, if that is UTF-16. Otherwise NULL. */
const char *text_wide_encoding(struct pl bytes);
