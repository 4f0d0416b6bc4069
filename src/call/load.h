/* Whether the server has room for another call. Calls for help are the last to be refused. */
#pragma once

#include "base/histogram.h"
#include "call/check.h"

enum shortage {
	SHORTAGE_NONE,
	SHORTAGE_DRAINING,
	SHORTAGE_LAG,
	SHORTAGE_MEMORY,
	SHORTAGE_PORTS,
	SHORTAGE_CALLS,
	SHORTAGE_TRANSACTIONS,
	SHORTAGES,
};

extern const char *const shortage_names[SHORTAGES];
extern uint64_t load_refusals[SHORTAGES];

/* How late the event loop's timers have been. */
extern struct histogram load_loop_lags;

void load_open(void);
void load_close(void);

/* While it drains, it takes only calls for help. */
void load_set_draining(bool draining);
bool load_is_draining(void);

/* Why an ordinary call would be refused now. */
enum shortage load_shortage(void);

/*
 * For a new request, before any work is spent on it. Answers it and returns true if the server is
 * behind, unless it may be a call for help.
 */
bool load_turns_away(const struct sip_msg *request);

/* The check that each clause of a call begins with, and what it adds to its refusal. */
bool has_resources(struct admission *admission);
void ask_to_retry(struct message *refusal, const struct admission *admission);
