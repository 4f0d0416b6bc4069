/* The UDP ports that media uses, in sets of three. */
#pragma once

#include <re.h>

#include "base/problem.h"

/* Also each port's distance from the first of its set. */
enum channel {
	CHANNEL_SPEECH,
	CHANNEL_CONTROL, /* RTCP */
	CHANNEL_FLOOR,
	CHANNELS,
};

/* It is valid only during the call that delivers it. */
struct packet {
	enum channel channel;
	struct sa source;
	uint8_t *bytes;
	size_t size;
};

struct media_counts {
	uint64_t relayed;   /* packets sent, our own floor messages among them */
	uint64_t strangers; /* packets from no party of a call */
	uint64_t malformed;
	uint64_t without_floor;
};

extern struct media_counts media_counts;

struct port_set;
typedef void(packet_handler)(struct port_set *set, struct packet *packet);

/* A libre object. Its sockets go back to the pool with its last reference. */
struct port_set {
	struct sa address; /* with the first port */
	struct list users; /* for the owners of the references */
	void *last_talker; /* likewise: the one of them who has sent the latest speech */
	packet_handler *on_packet;
	struct sockets *sockets;
};

/* Fails if a media address is not this machine's. */
int ports_open(struct problem *problem);
void ports_close(void);

bool ports_serve_family(int family);

/* ENOSPC when none is free. */
int port_set_acquire(struct port_set **set, int family, packet_handler *on_packet);

int port_set_socket(const struct port_set *set, enum channel channel);

size_t port_sets_in_use(void);

/* Whether no more than that share of an address's sets is free. A share of no set never is. */
bool ports_are_down_to(uint32_t percent);
