/* For enrolments.c: tells the owners of aliases and groups what the store says is due. */
#pragma once

#include "call/enrolments.h"

void owner_updates_open(const struct enrolment_rules *rules);
void owner_updates_send_soon(void);

/* Before the next request is read. Never in answer to an update, or the loop would have no pause.
 */
void owner_updates_send_at_once(void);
void owner_updates_close(void);
