/* Text files as people save them. */
#pragma once

#include <re.h>

#include "base/problem.h"

/*
 * Reads a whole file into a new string, with every line ending in "\n". UTF-16 becomes UTF-8, a
 * byte-order mark goes, and a no-break space becomes a space.
 */
int text_file_read(char **text, const char *path, size_t size_limit, struct problem *problem);

/* For a format that declares its own encoding. `*bytes` is a libre object. */
int file_read(struct mbuf **bytes, const char *path, size_t size_limit, struct problem *problem);
