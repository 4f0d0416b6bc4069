/*
 * Getting one request to its next hop: after a look-up of its name, by TCP if it is large, again if
 * its connection is lost, and at the name's next address if one fails. Each try is a transaction.
 */
#pragma once

#include "base/address.h"

struct delivery;

struct delivery_plan {
	const struct flow *flow;
	/*
	 * May be NULL. It is taken in place of `flow` if we can reach it, unless that has a
	 * connection to the same host.
	 */
	const struct flow *route;
	const char *method; /* kept */
	char *uri;	    /* a libre string; it and `rest` are kept by reference */
	struct mbuf *rest;  /* the headers after Via, and the body */
};

/*
 * With no `on_response` there is no transaction, as an ACK needs. `delivery` may be NULL. If not,
 * `*delivery` is a libre object until the final response, and then NULL. Freed before that, it goes
 * on alone, and an INVITE is cancelled.
 */
int delivery_start(struct delivery **delivery, const struct delivery_plan *plan,
		   sip_resp_h *on_response, void *arg);

/* For an INVITE. Its final response comes all the same. */
void delivery_cancel(struct delivery *delivery);

/* For the end of the process. No handler is called. */
void deliveries_drop_all(void);
