/* Finds a user, group, alias or profile whose name a person has typed in another letter case. */
#pragma once

#include <stdbool.h>

#include "base/problem.h"

/* In lower case by the thread's locale, and with a URI's escapes undone: a libre string, or NULL.
 */
char *spelling_folded(const char *name);

/* After store_edit_begin. It serves until the store is closed. */
int store_spellings_open(struct problem *problem);

/*
 * Replaces the libre string `*name` with the spelling that one of `tables` has, if any. `tables`
 * are names with spaces between. A name that is there as it stands is kept. EINVAL if it could be
 * either of two. If it `is_new_row` and is not there, it is the spelling from then on.
 */
int store_respell(char **name, const char *tables, bool is_new_row, struct problem *problem);
