/* The commands that a script or a person gives. */
#pragma once

#include "base/problem.h"
#include "client/mcptt/events.h"

/* What a script waits for before its next command. */
struct outcome {
	uint64_t succeeds_on; /* sets of EVENT_BIT */
	uint64_t fails_on;
	uint64_t ms; /* how long; with no event to succeed on, the time running out is success */
	bool earlier_counts; /* an event that no command has waited for yet will do */
	bool quits;
};

#define EVENT_BIT(event) (1ULL << (event))

/* An empty line and a comment do nothing. */
int command_execute(struct pl line, struct outcome *outcome, struct problem *problem);

/* For "%H". */
int commands_print_help(struct re_printf *pf, void *unused);
