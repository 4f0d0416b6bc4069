/* The user's functional aliases (TS 24.379 9A.2.1) and affiliations (9.2.1). */
#pragma once

#include "base/problem.h"
#include "client/mcptt/events.h"
#include "wire/presence.h"

/* Ends in EVENT_ACTIVATED or EVENT_AFFILIATED, or in EVENT_REFUSED. */
int enrolments_add(enum presence_kind kind, const char *subject, bool take_over,
		   struct problem *problem);

/* A NULL `subject` means all. Ends in EVENT_DEACTIVATED or EVENT_DEAFFILIATED, or in EVENT_REFUSED.
 */
int enrolments_remove(enum presence_kind kind, const char *subject, struct problem *problem);

/* The latest alias that is active, in whose name calls are made. NULL for none. */
const char *enrolments_current_alias(void);

bool enrolments_has_group(const char *group);

void enrolments_close(void);
