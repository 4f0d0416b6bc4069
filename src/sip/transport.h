/*
 * Our SIP addresses. Each has a libre stack of its own, so a request leaves by the one we choose.
 */
#pragma once

#include "base/address.h"
#include "libre/stream.h"

typedef void(transport_receiver)(const struct sip_msg *msg);

/* Port 0 takes a free port, and `local` is updated. `advertised` may be NULL. */
int transport_open(struct hop *local, const struct sa *advertised, size_t body_max,
		   transport_receiver *receive);

void transport_close_all(void);

/* The stack that received `msg`. */
struct sip *transport_of(const struct sip_msg *msg);

/* Whether we listen by the hop's transport, in its address family. */
bool transport_reaches(const struct hop *hop);

/* Our address on `flow`, and what its peer is told of that. NULL if none reaches it. */
const struct hop *transport_local(const struct flow *flow);
const struct hop *transport_advertised(const struct flow *flow);

/* These two count what we advertise as ours. */
bool transport_is_local(const struct hop *hop);
bool transport_is_local_host(struct pl host);

void flow_of(struct flow *flow, const struct sip_msg *msg);

/* Turns a UDP flow into TCP between the same two hosts. False unless we listen for that. */
bool transport_tcp_twin(struct flow *twin, const struct flow *flow);

enum stream_state transport_connection(const struct flow *flow);
void transport_close_stalled(const struct flow *flow);

/* Opens the flow's connection, with nothing to say on it. */
void transport_connect(const struct flow *flow, struct dialling dialling);

/*
 * Sends a request to the flow's peer and nowhere else. Its headers after Via, and its body, are in
 * `rest`. `request` and `on_response` are as for libre's sip_request.
 */
int transport_request(struct sip_request **request, const struct flow *flow,
		      struct dialling dialling, const char *method, const char *uri,
		      struct mbuf *rest, sip_resp_h *on_response, void *arg);
