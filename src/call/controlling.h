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

/* Has Floor Taken say who and where the sender of an INVITE or a 200 is. `alias` may be NULL. */
void controlling_introduce(const struct message *from_party, char *alias);
