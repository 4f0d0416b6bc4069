/* For enrolments.c: tells the owners of aliases and groups what the store says is due. */
#pragma once

#include "call/enrolments.h"

void wishes_open(const struct enrolment_rules *rules);
void wishes_send_soon(void);

/* Before the next request is read. Never in answer to a wish, or the loop would have no pause. */
void wishes_send_at_once(void);
void wishes_close(void);
