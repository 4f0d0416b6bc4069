/* The files of db/, which the build compiles in. */
#pragma once

struct migration {
	const char *database; /* NULL ends the array */
	const char *sql;
	const char *columns; /* a line "table column" for each that there is after it */
};

/* Each database's steps are in order, and user_version counts those that a file has had. */
extern const struct migration migrations[];
