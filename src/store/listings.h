/* What the operator asks to see, as JSON. */
#pragma once

#include <re.h>

#include "base/problem.h"

enum listing {
	LIST_USERS,
	LIST_GROUPS,
	LIST_ALIASES,
	LIST_EMERGENCIES,
	LIST_TEMPORARY_GROUPS,
	LIST_HISTORY,
	LIST_PARTNERS,
	LIST_EVENTS,
	LIST_UNHEARD,
};

/* Prints further members of the object whose first value is `key`, each after a comma. */
typedef int(listing_extra)(struct re_printf *json, const char *key);

/* Prints an array: the page of objects that follows `after`, which is empty for the first. */
int store_list(struct re_printf *json, enum listing listing, struct pl after, listing_extra *extra,
	       struct problem *problem);
