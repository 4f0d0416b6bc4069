/* What the files of the module `private-call` share. */
#pragma once

#include "call/session_type.h"

struct private_call_settings {
	uint32_t max_duration_with_floor_control;
	uint32_t max_duration_without_floor_control;
};

extern struct private_call_settings private_call_settings;

/* originating.c */
extern const struct clause originating_clause;
extern const struct check originating_checks[];
int originate(struct message *invite, const struct admission *admission);

/* controlling.c */
extern const struct clause controlling_clause;
void control(struct leg *caller, const struct message *invite);

/* terminating.c */
extern const struct clause terminating_clause;
extern const struct check terminating_checks[];
