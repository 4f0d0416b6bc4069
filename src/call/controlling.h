/* What every controlling function does (TS 24.379 6.3.3.1). */
#pragma once

#include "call/leg.h"

/*
 * Invites a user, through the terminating function that serves that user, to the call that `invite`
 * began. The caller then sets the leg's handler.
 */
int controlling_invite(struct leg **leg, struct call *call, const struct message *invite,
		       const char *user);

/*
 * A copy of a message as the focus passes it on, to `user` if that is not NULL. NULL if no memory.
 */
struct message *controlling_copy(const struct message *message, const char *user);
