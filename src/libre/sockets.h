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

/* Around libre's private sip_transp_send, which is the only way to a transport's tcp_connect. */
void sip_socket_begin_send(const struct sip *sip, enum sip_transp tp, const struct sa *dst,
			   struct mbuf *message);
void sip_socket_end_send(void);

/* EPROTONOSUPPORT if `sip` has another transport. */
int sip_socket_in_via(struct sa *address, const struct sip *sip, enum sip_transp tp);

/* NULL unless the transport of `sip` is UDP. */
struct udp_sock *sip_socket_udp(const struct sip *sip);
