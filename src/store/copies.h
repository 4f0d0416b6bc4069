/* Whole databases, copied while they are in use. */
#pragma once

#include <limits.h>

#include "base/problem.h"

/* `to` holds either all of `from` or what it had, which need not be a database. */
int store_copy(const char *from, const char *to, struct problem *problem);

/* The steps of that, for files that belong together. A copy is made under a name of its own. */
struct copy {
	const char *path;
	char partial[PATH_MAX];
};

/* Makes the empty file `partial`. Call copy_end whatever the result. */
int copy_begin(struct copy *copy, const char *path, struct problem *problem);
int copy_database(const struct copy *copy, const char *from, struct problem *problem);
/* EBADMSG if the database that was copied is damaged. */
int copy_verify(const struct copy *copy, const char *from, struct problem *problem);
/* Puts it in the place of `path`. */
int copy_keep(const struct copy *copy, struct problem *problem);
/* Removes what was not kept. It takes a zeroed one too. */
void copy_end(const struct copy *copy);
