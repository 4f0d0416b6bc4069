/* The user's functional aliases (TS 24.379 9A.2.1). */
#pragma once

#include <stdbool.h>

#include "base/problem.h"

/* Ends in EVENT_ACTIVATED or EVENT_REFUSED. */
int aliases_activate(const char *alias, bool take_over, struct problem *problem);

/* A NULL `alias` means all. Ends in EVENT_DEACTIVATED or EVENT_REFUSED. */
int aliases_deactivate(const char *alias, struct problem *problem);

/* The latest that is active, in whose name calls are made. NULL for none. */
const char *aliases_current(void);

void aliases_close(void);
