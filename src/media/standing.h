/*
 * The endpoint of a pre-established session. It keeps its ports, its party's addresses and one
 * codec, and lends them to each call's own endpoint, so that nothing of one call can reach the
 * next.
 */
#pragma once

#include "media/endpoint.h"
#include "wire/call_control.h"

/* Call before the session's offer is answered. */
void standing_begin(struct endpoint *standing, call_control_handler *on_control, void *arg);

/* Fills in the SSRC, and the Media Streams field of a Connect. */
void standing_send(struct endpoint *standing, struct call_control *message);

/*
 * For a call that the party makes. `request` is the SDP that came with it, or NULL; of that, only
 * the keys and the floor's terms count. The `remote` of `lent` is the offer to pass on.
 */
int standing_lend_to_caller(struct endpoint *standing, const struct description *request);

/* Whether the session can carry a call with that offer. */
bool standing_matches(const struct endpoint *standing, const struct description *offer);

/* For a call to the party. The `remote` of `lent` is the answer to pass on. */
int standing_lend_to_callee(struct endpoint *standing, struct endpoint *caller);

/* The callee's answer to a re-INVITE may have keys. */
int standing_take_keys(struct endpoint *standing, const struct description *answer);

/* Closes the call's endpoint. */
void standing_take_back(struct endpoint *standing);
