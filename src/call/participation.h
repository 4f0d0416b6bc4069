/* What a participating function does during any call: it stands between its user and the rest. */
#pragma once

#include "call/session_type.h"

int participations_open(void);
void participations_close(void);

/*
 * Joins the admitted user's leg to the leg towards the controlling function, and takes both over,
 * also on failure. `unconfirmed`: the caller has been told that an answer will come by itself.
 */
void participation_start(const struct admission *admission, struct leg *client, struct leg *network,
			 bool unconfirmed);

/* A copy of a client's message with only what the server vouches for. NULL when out of memory. */
struct message *participation_vouch(const struct message *from_client, const struct user *user);

/* Whether the user takes part in `limit` private calls or more. */
bool participation_is_at_limit(const char *user, uint32_t limit);
