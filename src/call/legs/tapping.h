/*
 * Tells a call's tap who is in the call. Give these only what passes between roles, for which a
 * participating function has vouched, and never what a client has sent.
 */
#pragma once

#include "call/leg.h"

void tapping_note_invite(struct call *call, const struct message *invite);
void tapping_note_answer(struct call *call, const struct message *answer);

/* For a re-INVITE to or from another server that has been accepted. */
void tapping_note_change(const struct endpoint *endpoint, const struct message *request);
