/* Starting as a handset does: from one URL, a name and a password. */
#pragma once

#include "client/mcptt/documents.h"

/*
 * Reads the initial configuration, and signs in. Then the options say who the user is and where the
 * server is, and `on_signed_in` is called. A failure is an EVENT_LOG_ON_FAILED.
 */
int start_begin(int (*on_signed_in)(struct problem *problem), struct problem *problem);

/* Each time that it has logged on. The first ends in EVENT_CONFIGURED. */
void start_follow_documents(void);

/* NULL unless it has started so. */
const struct documents *start_documents(void);

/* Reports EVENT_CONFIGURED. */
int start_list_groups(struct problem *problem);

void start_close(void);
