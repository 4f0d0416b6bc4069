/* The sockets under libre's SIP transports: their options, and the guard on all that they read. */
#pragma once

#include "base/address.h"

struct sip_socket;

/*
 * Gives `sip`, which must have no other transport, one on `local`. Port 0 takes a free port, and
 * `local` is updated. `*socket` is a libre object, to be released after `sip`.
 */
int sip_socket_open(struct sip_socket **socket, struct sip *sip, struct hop *local,
		    size_t body_max);

/* Whether a TCP connection with `peer` is open or being opened. */
bool sip_socket_is_connected(const struct sip_socket *socket, const struct sa *peer);

/* How many messages the guard has dropped unanswered. */
uint64_t sip_sockets_dropped(void);

/* While set, it sees each sound message that comes or goes. */
typedef void(sip_tap)(bool is_sent, const struct sa *peer, struct pl message);
extern sip_tap *sip_sockets_tap;
