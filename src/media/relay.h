/* Sending one party's packet to the others. Nothing here allocates. */
#pragma once

#include "media/endpoint.h"

/* RTP. Each listener gets its own payload type, unless the packet is SRTP. */
void relay_speech(const struct list *endpoints, struct endpoint *talker, struct packet *packet);

/* RTCP, and floor messages where the floor is on another server. */
void relay_unchanged(const struct list *endpoints, const struct endpoint *sender,
		     const struct packet *packet);
