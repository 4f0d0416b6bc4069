/*
 * The endpoint of a pre-established session. It keeps its ports, its party's addresses and one
 * codec, and as the `lender` lends them to each call's own endpoint, so that nothing of one call
 * can reach the next.
 */
#pragma once

#include "media/endpoint.h"
#include "wire/call_control.h"

/* Call before the session's offer is answered. */
void pre_established_begin(struct endpoint *lender, call_control_handler *on_control, void *arg);

/* Fills in the SSRC, and the Media Streams field of a Connect. */
void pre_established_send(struct endpoint *lender, struct call_control *message);

/*
 * For a call that the party makes. `request` is the SDP that came with it, or NULL; of that, only
 * the keys and the floor's terms count. The `remote` of `lent` is the offer to pass on.
 */
int pre_established_lend_to_caller(struct endpoint *lender, const struct description *request);

/* Whether the session can carry a call with that offer. */
bool pre_established_matches(const struct endpoint *lender, const struct description *offer);

/* For a call to the party. The `remote` of `lent` is the answer to pass on. */
int pre_established_lend_to_callee(struct endpoint *lender, struct endpoint *caller);

/* The callee's answer to a re-INVITE may have keys. */
int pre_established_take_keys(struct endpoint *lender, const struct description *answer);

/* Closes the call's endpoint. */
void pre_established_take_back(struct endpoint *lender);
