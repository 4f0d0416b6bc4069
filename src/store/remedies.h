/* What an operator can do about a check that has failed. */
#pragma once

#include <re.h>

/* Whom and what the check was about. Any may be NULL. */
struct remedy_subjects {
	const char *user;
	const char *profile;
	const char *other; /* the user or alias at the other end */
	const char *group;
	const char *alias; /* that the caller acts as */
	const char *called_alias;
};

/* Each is a libre string, or stays NULL. */
int store_remedy(char **advice, char **sql, const char *check, const struct remedy_subjects *about);
