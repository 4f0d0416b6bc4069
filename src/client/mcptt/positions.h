/* Reporting where the user is, and asking where others are (TS 24.379 13.3). */
#pragma once

#include "base/problem.h"
#include "client/mcptt/content.h"

/* Reports it now, and again whenever the server wants it. Ends in EVENT_DONE or EVENT_REFUSED. */
int positions_set(struct position position, struct problem *problem);

/* Ends in EVENT_REFUSED, or EVENT_LOCATED for the user or each holder who has ever reported. */
int positions_locate(const char *target, bool is_alias, bool wants_refresh,
		     struct problem *problem);

/* Replaces another user's triggers (13.2.2A); 0 leaves one out. Ends in EVENT_DONE or
 * EVENT_REFUSED. */
int positions_configure(const char *user, uint32_t seconds, uint32_t metres,
			struct problem *problem);

/* Returns whether a MESSAGE was about location or areas. */
bool positions_take(const struct content *content);

void positions_close(void);
