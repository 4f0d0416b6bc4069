/* What every controlling function does (TS 24.379 6.3.3.1). */
#pragma once

#include "call/leg.h"

/*
 * Invites a user, through the terminating function that serves that user, to the call that `invite`
 * began. EHOSTUNREACH if there is no such function. The caller then sets the leg's handler.
 */
int controlling_invite(struct leg **leg, struct call *call, const struct message *invite,
		       const char *user);

/* Passes an event on to the call's other leg, as the focus of the call. */
void controlling_pass_on(struct leg *leg, enum leg_verb verb, const struct message *message);
