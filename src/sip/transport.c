#include "sip/transport.h"

#include <arpa/inet.h>

#include "base/syntax.h"
#include "base/text.h"
#include "libre/sockets.h"
#include "libre/stream.h"
#include "sip/header.h"

enum {
	TRANSACTION_BUCKETS = 8192, /* libre's tables never grow */
	CONNECTION_BUCKETS = 1024,
};

struct listener {
	struct le le;
	struct hop local;
	struct sip *sip;
	struct sip_socket *socket;
	transport_receiver *receive;
};

static struct list listeners;

static void listener_destroy(void *arg)
{
	struct listener *listener = arg;

	list_unlink(&listener->le);
	mem_deref(listener->sip);
	mem_deref(listener->socket);
}

static bool is_behind_nat(const struct sip_msg *request)
{
	return !sa_cmp(&request->via.addr, &request->src, SA_ADDR);
}

static bool on_message(const struct sip_msg *received, void *arg)
{
	struct sip_msg *msg = (struct sip_msg *)received;
	struct listener *listener = arg;

	/* On a connection that we opened, libre gives the connection's own port. */
	msg->dst = listener->local.address;
	/* Without rport, a response would go to a port that the NAT has not opened. */
	if (msg->req && msg->tp == SIP_TRANSP_UDP && sa_isset(&msg->via.addr, SA_ADDR) &&
	    is_behind_nat(msg))
		sa_set_port(&msg->via.addr, sa_port(&msg->src));
	listener->receive(msg);
	return true; /* libre prints whatever nobody claims */
}

int transport_open(struct hop *local, size_t body_max, transport_receiver *receive)
{
	struct listener *listener = mem_zalloc(sizeof(*listener), listener_destroy);

	if (!listener)
		return ENOMEM;
	listener->receive = receive;
	int err = sip_alloc(&listener->sip, NULL, TRANSACTION_BUCKETS, TRANSACTION_BUCKETS,
			    CONNECTION_BUCKETS, NULL, NULL, NULL);
	if (!err)
		err = sip_socket_open(&listener->socket, listener->sip, local, body_max);
	if (!err)
		err = sip_listen(NULL, listener->sip, true, on_message, listener);
	if (!err)
		err = sip_listen(NULL, listener->sip, false, on_message, listener);
	if (err) {
		mem_deref(listener);
		return err;
	}
	listener->local = *local;
	list_append(&listeners, &listener->le, listener);
	return 0;
}

void transport_close_all(void)
{
	struct le *le;

	/* A request that fails here may make its sender try another listener. */
	LIST_FOREACH (&listeners, le)
		sip_close(((struct listener *)le->data)->sip, true);
	list_flush(&listeners);
}

/* A stored flow may name an address that we no longer listen on. */
static struct listener *find_listener(enum sip_transp transport, int family, const struct sa *local)
{
	struct listener *first = NULL;
	struct le *le;

	LIST_FOREACH (&listeners, le) {
		struct listener *listener = le->data;

		if (listener->local.transport != transport ||
		    sa_af(&listener->local.address) != family)
			continue;
		if (sa_cmp(&listener->local.address, local, SA_ALL))
			return listener;
		if (!first)
			first = listener;
	}
	return first;
}

static struct listener *listener_for(const struct flow *flow)
{
	return find_listener(flow->peer.transport, sa_af(&flow->peer.address), &flow->local);
}

struct sip *transport_of(const struct sip_msg *msg)
{
	struct listener *listener = find_listener(msg->tp, sa_af(&msg->dst), &msg->dst);

	return listener ? listener->sip : NULL;
}

const struct hop *transport_local(const struct flow *flow)
{
	struct listener *listener = listener_for(flow);

	return listener ? &listener->local : NULL;
}

bool transport_is_local_host(struct pl host)
{
	struct sa address;
	struct le *le;

	if (address_read(&address, host, 0))
		return false;
	LIST_FOREACH (&listeners, le) {
		if (sa_cmp(&((struct listener *)le->data)->local.address, &address, SA_ADDR))
			return true;
	}
	return false;
}

void flow_of(struct flow *flow, const struct sip_msg *msg)
{
	struct header_values vias = header_values(msg, "Via");
	struct pl via;

	*flow = (struct flow){.peer = {msg->tp, msg->src}, .local = msg->dst};
	if (!msg->req)
		return;
	flow->listening_port = sip_transp_port(msg->tp, sa_port(&msg->via.addr));
	flow->behind_nat = is_behind_nat(msg);
	/* RFC 3581: without rport, a peer listens where its Via says, not where it sends from. */
	if (msg->tp == SIP_TRANSP_UDP && !flow->behind_nat &&
	    !syntax_parameter(msg->via.params, "rport", NULL))
		sa_set_port(&flow->peer.address, flow->listening_port);
	header_next(&vias, &via);
	flow->proxied = header_next(&vias, &via);
}

int transport_request(struct sip_request **request, const struct flow *flow, const char *method,
		      const char *uri, struct mbuf *rest, sip_resp_h *on_response, void *arg)
{
	struct listener *listener = listener_for(flow);
	const struct sa *peer = &flow->peer.address;
	char host[INET6_ADDRSTRLEN];

	if (!listener)
		return EPROTONOSUPPORT;
	/* A flow that no request has come by leads to a server. */
	if (flow->peer.transport == SIP_TRANSP_TLS && !flow->listening_port &&
	    streams_have_impostor(&flow->peer))
		return EACCES;
	re_snprintf(host, sizeof(host), "%j", peer);
	struct uri next_hop = {.scheme = PL("sip"), .host = text_of(host), .port = sa_port(peer)};
	/* RFC 3261 18.2.2: once its connection is gone, a peer is reached where it listens. */
	if (flow->peer.transport != SIP_TRANSP_UDP && flow->listening_port &&
	    !sip_socket_is_connected(listener->socket, &flow->peer))
		next_hop.port = flow->listening_port;
	rest->pos = 0;
	return sip_request(request, listener->sip, on_response != NULL, method, -1, uri, -1,
			   &next_hop, rest, 0, NULL, on_response, arg);
}
