/* Text files as people save them. */
#pragma once

#include <stddef.h>

#include "base/problem.h"

/*
 * Reads a whole file into a new string, with every line ending in "\n". UTF-16 becomes UTF-8, a
 * byte-order mark goes, and a no-break space becomes a space.
 */
int text_file_read(char **text, const char *path, size_t size_limit, struct problem *problem);
