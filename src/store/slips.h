/* What the tables allow, since scripts may add rows in any order, and is probably a mistake. */
#pragma once

#include "base/identity.h"

enum {
	SLIPS_MAX = 100
};

/* A value that names a user, group or alias which is neither here nor routed. */
struct slip {
	const char *column; /* with its table */
	const char *noun;
	char value[IDENTITY_MAX + 1];
	int64_t rows;
};

struct slips {
	struct slip each[SLIPS_MAX];
	size_t count;
};

/*
 * These two have a connection of their own, so they may run on any thread. `listen` is the
 * setting: a route to one of its addresses is no route.
 */
int store_find_slips(struct slips *slips, const char *profiles_path, const struct list *listen);
bool store_lets_nobody_call_for_help(const char *profiles_path);
