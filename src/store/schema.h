/* Making, checking and migrating a database file. For src/store alone. */
#pragma once

#include <sqlite3.h>

#include "base/problem.h"

/* Checks that the file is missing, or is ours, whole and not too new. Writes nothing. */
int schema_inspect(const char *database, const char *path, struct problem *problem);

/* As it is, unchecked. It leaves no file behind. */
int schema_open_read_only(sqlite3 **connection, const char *path, struct problem *problem);

/* Opens an inspected file, and creates or migrates it as needed. */
int schema_open(sqlite3 **connection, const char *database, const char *path,
		struct problem *problem);

/* Does nothing if it exists. */
int schema_make_file(const char *path, struct problem *problem);
