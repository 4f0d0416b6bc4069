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

struct media_address;
struct port_set;
typedef void(packet_handler)(struct port_set *set, struct packet *packet);

/* A libre object. Its sockets go back to the pool with its last reference. */
struct port_set {
	const struct media_address *at;
	struct sa address; /* that parties are told, with the first port */
	bool is_random;	   /* no earlier call has shown anyone where it is */
	bool is_shared;	   /* from here to `last_talker`, the fields are the bridge's */
	struct port_set *next_shared;
	struct list users;
	void *last_talker; /* the user who has sent the latest speech */
	packet_handler *on_packet;
	struct sockets *sockets;
};

/* For after the names in the settings are resolved. Fails if a media address is not this machine's.
 */
int ports_open(struct problem *problem);
void ports_close(void);

bool ports_serve_family(int family);

/* Of those in the family, the nearest to the address that a party signals to. NULL if none. */
const struct media_address *ports_address_for(int family, const struct sa *signalled_to);

/* ENOSPC when none is free. `at_random` opens a new set if it can, which takes longer. */
int port_set_acquire(struct port_set **set, const struct media_address *at, bool at_random,
		     packet_handler *on_packet);

int port_set_socket(const struct port_set *set, enum channel channel);

size_t port_sets_in_use(void);

/* Whether no more than that share of an address's sets is free. A share of no set never is. */
bool ports_are_down_to(uint32_t percent);
