/*
 * One talker's speech to all listeners. Each gets its own payload type and AMR-WB framing, unless
 * the packet is SRTP. The messages for sendmmsg are kept from packet to packet, since walking the
 * endpoints would cost half as much again as sending.
 */
#pragma once

#include "media/endpoint.h"

/* Embed it, zeroed, and end with fan_out_clear. */
struct fan_out {
	const struct endpoint *talker; /* NULL has it worked out again */
	uint32_t key;
	size_t count;
	size_t capacity;
	struct hearer *hearers;
	struct mmsghdr *messages;
	struct iovec content;
};

/* Makes room, so that speech needs no allocation. */
int fan_out_reserve(struct fan_out *fan_out, size_t listeners);
void fan_out_clear(struct fan_out *fan_out);

/* Call when an endpoint comes or goes, or its address, ports, codecs or direction change. */
static inline void fan_out_forget(struct fan_out *fan_out)
{
	fan_out->talker = NULL;
}

/* To the endpoints that are not behind in the backlog. It may change the packet's payload type. */
void fan_out_send(struct fan_out *fan_out, const struct list *endpoints,
		  const struct endpoint *talker, struct packet *packet,
		  const struct format *format);

void fan_out_send_to(const struct endpoint *listener, const struct endpoint *talker,
		     struct packet *packet, const struct format *format);
