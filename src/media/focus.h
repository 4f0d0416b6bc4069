/*
 * The endpoint that stands for a group call itself, so that the call outlives any one party. It has
 * no address. Invitations name it as their caller, and its `remote` is the model of every
 * description that the call's parties get.
 */
#pragma once

#include "media/endpoint.h"

/*
 * It starts a bridge of its own, with the AMR-WB of the first caller's usable offer, in both
 * framings unless that is SRTP.
 */
int focus_alloc(struct endpoint **focus, const struct description *offer);

/* Whether a group call can begin with this offer. */
bool focus_can_serve(const struct description *offer);

/* Whether the parties of two calls could hear each other. */
bool focus_can_merge(const struct endpoint *focus, const struct endpoint *other);

/* Whether a party with this offer could hear the others, and they it. */
bool focus_suits(const struct endpoint *focus, const struct description *description);

/* The same for one who has answered our offer. */
bool focus_suits_answer(const struct endpoint *focus, const struct endpoint *callee);
