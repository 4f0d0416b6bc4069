#include "base/fsm.h"

void fsm_start(struct fsm *fsm, const struct fsm_state *states, unsigned state, void *owner)
{
	*fsm = (struct fsm){.states = states, .owner = owner};
	fsm_enter(fsm, state);
}

void fsm_enter(struct fsm *fsm, unsigned state)
{
	const struct fsm_state *entered = &fsm->states[state];
	uint64_t timeout = entered->timeout_ms ? entered->timeout_ms(fsm->owner) : 0;

	fsm->state = state;
	if (timeout)
		tmr_start(&fsm->timer, timeout, entered->on_timeout, fsm->owner);
	else
		tmr_cancel(&fsm->timer);
}

void fsm_dispatch(struct fsm *fsm, const void *event)
{
	if (fsm->states[fsm->state].on_event)
		fsm->states[fsm->state].on_event(fsm->owner, event);
}

void fsm_stop(struct fsm *fsm)
{
	tmr_cancel(&fsm->timer);
}
