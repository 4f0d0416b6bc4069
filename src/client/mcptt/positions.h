/* Reporting where the user is, and asking where others are (TS 24.379 13.3). */
#pragma once

#include "base/problem.h"
#include "client/mcptt/content.h"

/* Reports it now, and again whenever the server wants it. Ends in EVENT_DONE or EVENT_REFUSED. */
int positions_set(struct position position, struct problem *problem);

/* Ends in EVENT_LOCATED or EVENT_REFUSED, unless the user has never reported. */
int positions_locate(const char *user, bool wants_refresh, struct problem *problem);

/* Returns whether a MESSAGE was about location or areas. */
bool positions_take(const struct content *content);

void positions_close(void);
