/*
 * Our SIP addresses. Each has a libre stack of its own, so a request leaves by the one we choose.
 */
#pragma once

#include "base/address.h"

typedef void(transport_receiver)(const struct sip_msg *msg);

/* Port 0 takes a free port, and `local` is updated. */
int transport_open(struct hop *local, size_t body_max, transport_receiver *receive);

void transport_close_all(void);

/* The stack that received `msg`. */
struct sip *transport_of(const struct sip_msg *msg);

/* Our address on `flow`, or NULL if none suits its transport and address family. */
const struct hop *transport_local(const struct flow *flow);

bool transport_is_local_host(struct pl host);

void flow_of(struct flow *flow, const struct sip_msg *msg);

/*
 * Sends a request whose headers after Via, and body, are in `rest`. With no `on_response` it has no
 * transaction, as an ACK needs. `request` and `on_response` are as for libre's sip_request.
 */
int transport_request(struct sip_request **request, const struct flow *flow, const char *method,
		      const char *uri, struct mbuf *rest, sip_resp_h *on_response, void *arg);
