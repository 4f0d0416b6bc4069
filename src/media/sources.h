/*
 * Whose packet is it? A party's source is its SDP's address and port, or one that its packets show:
 * only at the address that it signals from, once it has been told our port, and by a packet that is
 * well formed. docs/security.md has the whole rule.
 */
#pragma once

#include "media/endpoint.h"

/* For a new endpoint, and again when its origin changes. */
int sources_prepare(struct endpoint *endpoint, const struct media_origin *origin);

/* Call before the endpoint takes this description and origin in place of its own. */
void sources_follow(struct endpoint *endpoint, const struct description *remote,
		    const struct media_origin *origin);

/* NULL for a stranger's packet. `*is_found` says that what we sent before may be lost. */
struct endpoint *sources_find_sender(struct port_set *ports, const struct packet *packet,
				     bool *is_found);

/* Whether what we send on the channel is likely to be lost until its party has sent something. */
bool sources_await_packet(const struct endpoint *endpoint, enum channel channel);
