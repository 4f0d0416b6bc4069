/* State machines as tables. Each state says how long it may last. */
#pragma once

#include <re.h>

struct fsm_state {
	const char *name;
	/* NULL ignores events. The handler may free the owner. */
	void (*on_event)(void *owner, const void *event);
	/* NULL, or 0 from it, for a state that waits for nothing. */
	uint64_t (*timeout_ms)(const void *owner);
	void (*on_timeout)(void *owner);
};

struct fsm {
	const struct fsm_state *states;
	unsigned state;
	void *owner;
	struct tmr timer;
};

void fsm_start(struct fsm *fsm, const struct fsm_state *states, unsigned state, void *owner);

/* Starts the state's timeout afresh, also when the machine is in that state already. */
void fsm_enter(struct fsm *fsm, unsigned state);

void fsm_dispatch(struct fsm *fsm, const void *event);

/* For the owner's destructor. */
void fsm_stop(struct fsm *fsm);
