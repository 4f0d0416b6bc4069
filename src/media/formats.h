/* Which codecs and keys an endpoint's party is offered or answered. For src/media alone. */
#pragma once

#include "media/endpoint.h"

/* Takes the far end's codecs and keys, for an offer to the party or for the answer to its own. */
void formats_offer(struct endpoint *endpoint, struct description *model);
void formats_answer(struct endpoint *endpoint, struct description *model);

/* Keeps those that the party's latest description has too. */
void formats_keep_common(struct endpoint *endpoint, bool they_offered);

/* Whether the party could be heard, and hear, with this description. */
bool formats_suit(const struct endpoint *endpoint, const struct description *description);

/* Call when the party's description or the far end's keys have changed. */
void formats_settle_protection(struct endpoint *endpoint);
