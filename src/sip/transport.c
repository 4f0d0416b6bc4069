#include "sip/transport.h"

#include <arpa/inet.h>
#include <unistd.h>

#include "base/syntax.h"
#include "base/text.h"
#include "libre/sockets.h"
#include "sip/header.h"
#include "sip/trust.h"

enum {
	TRANSACTION_BUCKETS = 8192, /* libre's tables never grow */
	CONNECTION_BUCKETS = 1024,
	ROUTES_KEPT = 64,
	ROUTE_KEPT_MS = 10000,
};

struct listener {
	struct le le;
	struct hop local;
	struct hop advertised;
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

int transport_open(struct hop *local, const struct sa *advertised, size_t body_max,
		   transport_receiver *receive)
{
	struct listener *listener = mem_zalloc(sizeof(*listener), listener_destroy);

	if (!listener)
		return ENOMEM;
	listener->receive = receive;
	int err = sip_alloc(&listener->sip, NULL, TRANSACTION_BUCKETS, TRANSACTION_BUCKETS,
			    CONNECTION_BUCKETS, NULL, NULL, NULL);
	if (!err)
		err = sip_socket_open(&listener->socket, listener->sip, local, advertised,
				      body_max);
	if (!err)
		err = sip_listen(NULL, listener->sip, true, on_message, listener);
	if (!err)
		err = sip_listen(NULL, listener->sip, false, on_message, listener);
	if (err) {
		mem_deref(listener);
		return err;
	}
	listener->local = *local;
	listener->advertised =
		(struct hop){local->transport, advertised ? *advertised : local->address};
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

/* The address that the kernel would send to the peer from. Unset if it has no route. */
static const struct sa *source_towards(const struct sa *peer)
{
	static struct route {
		struct sa peer;
		struct sa source;
		uint64_t until;
	} routes[ROUTES_KEPT];
	struct route *route = &routes[sa_hash(peer, SA_ADDR) % ROUTES_KEPT];

	if (tmr_jiffies() < route->until && sa_cmp(&route->peer, peer, SA_ADDR))
		return &route->source;

	int fd = socket(sa_af(peer), SOCK_DGRAM | SOCK_CLOEXEC, 0);

	*route = (struct route){*peer, {.len = sizeof(peer->u)}, tmr_jiffies() + ROUTE_KEPT_MS};
	if (fd < 0)
		return &route->source;
	if (!connect(fd, &peer->u.sa, peer->len))
		getsockname(fd, &route->source.u.sa, &route->source.len);
	close(fd);
	return &route->source;
}

/* A name that is yet to be resolved has no family. */
static bool reaches(const struct listener *listener, const struct hop *peer)
{
	int family = sa_af(&peer->address);

	return listener->local.transport == peer->transport &&
	       (family == sa_af(&listener->local.address) || family == AF_UNSPEC);
}

/* The first after `previous`, which may be NULL. */
static struct listener *next_that_reaches(const struct hop *peer, const struct listener *previous)
{
	struct le *le = previous ? previous->le.next : listeners.head;

	while (le && !reaches(le->data, peer))
		le = le->next;
	return list_ledata(le);
}

static struct listener *listener_at(const struct hop *peer, const struct sa *local, int compared)
{
	struct listener *listener = next_that_reaches(peer, NULL);

	while (listener && !sa_cmp(&listener->local.address, local, compared))
		listener = next_that_reaches(peer, listener);
	return listener;
}

/* A flow to a server names no address of ours, and a stored one may name one that is no more. */
static struct listener *listener_for(const struct flow *flow)
{
	const struct hop *peer = &flow->peer;
	struct listener *first = next_that_reaches(peer, NULL);

	if (!first || !next_that_reaches(peer, first))
		return first;

	struct listener *listener = listener_at(peer, &flow->local, SA_ALL);

	if (!listener)
		listener = listener_at(peer, &flow->local, SA_ADDR);
	if (!listener)
		listener = listener_at(peer, source_towards(&peer->address), SA_ADDR);
	return listener ? listener : first;
}

struct sip *transport_of(const struct sip_msg *msg)
{
	struct listener *listener =
		listener_at(&(struct hop){msg->tp, msg->dst}, &msg->dst, SA_ALL);

	return listener ? listener->sip : NULL;
}

bool transport_reaches(const struct hop *hop)
{
	return next_that_reaches(hop, NULL) != NULL;
}

const struct hop *transport_local(const struct flow *flow)
{
	struct listener *listener = listener_for(flow);

	return listener ? &listener->local : NULL;
}

const struct hop *transport_advertised(const struct flow *flow)
{
	struct listener *listener = listener_for(flow);

	return listener ? &listener->advertised : NULL;
}

static bool is_at(const struct listener *listener, const struct sa *address, int compared)
{
	return sa_cmp(&listener->local.address, address, compared) ||
	       sa_cmp(&listener->advertised.address, address, compared);
}

bool transport_is_local(const struct hop *hop)
{
	const struct listener *listener = next_that_reaches(hop, NULL);

	while (listener && !is_at(listener, &hop->address, SA_ALL))
		listener = next_that_reaches(hop, listener);
	return listener != NULL;
}

bool transport_is_local_host(struct pl host)
{
	struct sa address;
	struct le *le;

	if (address_read(&address, host, 0)) {
		LIST_FOREACH (&settings->listen, le) {
			const struct address_setting *listen = le->data;

			if (host.l && (text_is(host, listen->own.name) ||
				       text_is(host, listen->advertised.name)))
				return true;
		}
		return false;
	}
	LIST_FOREACH (&listeners, le) {
		if (is_at(le->data, &address, SA_ADDR))
			return true;
	}
	return false;
}

/* Some clients write the address that our responses have shown them into Via, and only there. */
static bool shows_nat_elsewhere(const struct sip_msg *request)
{
	struct name_addr contact;
	struct uri_parts uri;
	struct sa named;

	if (request->tp == SIP_TRANSP_UDP && syntax_parameter(request->via.params, "rport", NULL) &&
	    sip_transp_port(request->tp, sa_port(&request->via.addr)) != sa_port(&request->src))
		return true;
	return !syntax_name_addr(&contact, header_first(request, "Contact")) &&
	       !syntax_uri(&uri, contact.uri) && !address_read(&named, uri.host, 0) &&
	       !sa_cmp(&named, &request->src, SA_ADDR);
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
	if (!flow->behind_nat && !flow->proxied && !trust_covers(msg))
		flow->behind_nat = shows_nat_elsewhere(msg);
}

bool transport_tcp_twin(struct flow *twin, const struct flow *flow)
{
	const struct listener *udp = listener_for(flow);

	*twin = *flow;
	twin->peer.transport = SIP_TRANSP_TCP;
	if (flow->listening_port && !flow->behind_nat)
		sa_set_port(&twin->peer.address, flow->listening_port);
	if (udp)
		twin->local = udp->local.address;
	return udp && listener_at(&twin->peer, &twin->local, SA_ADDR);
}

enum stream_state transport_connection(const struct flow *flow)
{
	const struct listener *listener = listener_for(flow);

	return listener ? streams_state(listener->socket, &flow->peer) : STREAM_ABSENT;
}

void transport_close_stalled(const struct flow *flow)
{
	const struct listener *listener = listener_for(flow);

	if (listener)
		streams_close_stalled(listener->socket, &flow->peer);
}

/* RFC 3261 7.5 has an empty line ignored. */
void transport_connect(const struct flow *flow, struct dialling dialling)
{
	const struct listener *listener = listener_for(flow);
	struct mbuf *empty_line = mbuf_alloc(2);

	if (listener && empty_line && !mbuf_write_str(empty_line, "\r\n")) {
		empty_line->pos = 0;
		sip_socket_dialling = dialling;
		sip_send(listener->sip, NULL, flow->peer.transport, &flow->peer.address,
			 empty_line);
		sip_socket_dialling = (struct dialling){0};
	}
	mem_deref(empty_line);
}

int transport_request(struct sip_request **request, const struct flow *flow,
		      struct dialling dialling, const char *method, const char *uri,
		      struct mbuf *rest, sip_resp_h *on_response, void *arg)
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
	rest->pos = 0;
	sip_socket_dialling = dialling;

	int err = sip_request(request, listener->sip, on_response != NULL, method, -1, uri, -1,
			      &next_hop, rest, 0, NULL, on_response, arg);

	sip_socket_dialling = (struct dialling){0};
	return err;
}
