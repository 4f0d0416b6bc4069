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

/* Whether a connection with `peer` is open or being opened. */
bool sip_socket_is_connected(const struct sip_socket *socket, const struct hop *peer);
