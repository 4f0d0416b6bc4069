/* The sockets under libre's SIP transports: their options, and the guard on all that they read. */
#pragma once

#include "libre/stream.h"

struct sip_socket;

/*
 * Gives `sip`, which must have no other transport, one on `local`. Port 0 takes a free port, and
 * `local` is updated. Via names `advertised`, unless that is NULL. `*socket` is a libre object, to
 * be released after `sip`, and is the `listener` of its streams.
 */
int sip_socket_open(struct sip_socket **socket, struct sip *sip, struct hop *local,
		    const struct sa *advertised, size_t body_max);

/* It holds for a connection that libre opens while it is set. */
extern struct dialling sip_socket_dialling;
