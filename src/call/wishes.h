/* For enrolments.c: tells the owners of aliases and groups what the store says is due. */
#pragma once

#include "call/enrolments.h"

void wishes_open(const struct enrolment_rules *rules);
void wishes_send_soon(void);
void wishes_close(void);
