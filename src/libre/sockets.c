/*
 * libre hides the sockets of its SIP transports, but opens them through the PLT. The functions of
 * its names at the end of this file catch them there, and leave every other socket alone.
 */
#include "libre/sockets.h"

#include <dlfcn.h>

#include "base/log.h"
#include "libre/guard.h"
#include "libre/stream.h"

enum {
	DATAGRAM_MAX = 65535,
	UDP_BUFFER_BYTES = 4 << 20,
	GUARD_LAYER = 100,
};

struct sip_socket {
	struct le le;
	const struct sip *sip;
	struct sa local;
	size_t body_max;
	struct udp_sock *udp; /* libre owns these two */
	struct tcp_sock *tcp;
	struct streams *streams;
};

static struct list sockets;
static struct sip_socket *opening;
static const struct sip *sending;
static uint64_t dropped;

sip_tap *sip_sockets_tap;

#define LIBRE_OWN(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

static void count_dropped(const struct sa *source)
{
	dropped++;
	log_line(LOG_DEBUG, "dropped source=%J cause=malformed", source);
}

uint64_t sip_sockets_dropped(void)
{
	return dropped;
}

/* Returns true to keep the datagram from libre. */
static bool guard_udp(struct sa *source, struct mbuf *mb, void *arg)
{
	const struct sip_socket *socket = arg;
	struct guard_report report = {0};

	while (mbuf_get_left(mb) && (*mbuf_buf(mb) == '\r' || *mbuf_buf(mb) == '\n'))
		mb->pos++;
	if (!mbuf_get_left(mb))
		return true; /* a keep-alive */
	guard_datagram(&report, mbuf_buf(mb), mbuf_get_left(mb), socket->body_max);
	if (report.sound) {
		mb->end = mb->pos + report.size;
		if (sip_sockets_tap)
			sip_sockets_tap(false, source,
					(struct pl){(const char *)mbuf_buf(mb), report.size});
		return false;
	}
	if (!report.stand_in) {
		count_dropped(source);
		return true;
	}
	mbuf_rewind(mb);
	int err = mbuf_write_mem(mb, report.stand_in->buf, report.stand_in->end);
	mb->pos = 0;
	mem_deref(report.stand_in);
	return err != 0;
}

static int tune_udp(struct sip_socket *socket)
{
	udp_rxsz_set(socket->udp, DATAGRAM_MAX);
	udp_sockbuf_set(socket->udp, UDP_BUFFER_BYTES);
	return udp_register_helper(NULL, socket->udp, GUARD_LAYER, NULL, guard_udp, socket);
}

static void socket_destroy(void *arg)
{
	struct sip_socket *socket = arg;

	list_unlink(&socket->le);
	mem_deref(socket->streams);
}

int sip_socket_open(struct sip_socket **result, struct sip *sip, struct hop *local, size_t body_max)
{
	struct sip_socket *socket = mem_zalloc(sizeof(*socket), socket_destroy);

	if (!socket)
		return ENOMEM;
	list_append(&sockets, &socket->le, socket);
	socket->sip = sip;
	socket->body_max = body_max;

	opening = socket;
	int err = sip_transp_add(sip, local->transport, &local->address);
	opening = NULL;
	if (!err && socket->udp)
		err = tune_udp(socket);
	else if (!err)
		err = socket->tcp ? streams_alloc(&socket->streams, body_max, count_dropped)
				  : ENOTSUP;
	if (!err)
		err = sip_transp_laddr(sip, &socket->local, local->transport, &local->address);
	if (!err)
		local->address = socket->local;
	*result = err ? mem_deref(socket) : socket;
	return err;
}

bool sip_socket_is_connected(const struct sip_socket *socket, const struct sa *peer)
{
	return socket->streams && streams_reach(socket->streams, peer);
}

static struct sip_socket *find_socket(const struct sip *sip, const struct tcp_sock *tcp)
{
	struct le *le;

	LIST_FOREACH (&sockets, le) {
		struct sip_socket *socket = le->data;

		if (socket->tcp && (socket->sip == sip || socket->tcp == tcp))
			return socket;
	}
	return NULL;
}

int udp_listen(struct udp_sock **usp, const struct sa *local, udp_recv_h *rh, void *arg)
{
	int err = LIBRE_OWN(udp_listen)(usp, local, rh, arg);

	if (!err && opening)
		opening->udp = *usp;
	return err;
}

int tcp_listen(struct tcp_sock **tsp, const struct sa *local, tcp_conn_h *ch, void *arg)
{
	int err = LIBRE_OWN(tcp_listen)(tsp, local, ch, arg);

	if (err || !opening)
		return err;
	opening->tcp = *tsp;
	return tcp_sock_listen(*tsp, SOMAXCONN); /* libre's backlog is 5 */
}

int tcp_accept(struct tcp_conn **tcp, struct tcp_sock *ts, tcp_estab_h *eh, tcp_recv_h *rh,
	       tcp_close_h *ch, void *arg)
{
	struct sip_socket *socket = find_socket(NULL, ts);
	struct sa peer;
	int err = LIBRE_OWN(tcp_accept)(tcp, ts, eh, rh, ch, arg);

	if (err || !socket)
		return err;
	err = tcp_conn_peer_get(*tcp, &peer);
	return err ? err
		   : streams_add(socket->streams, *tcp, &peer,
				 &(struct stream_user){eh, rh, ch, arg});
}

int tcp_connect(struct tcp_conn **tcp, const struct sa *peer, tcp_estab_h *eh, tcp_recv_h *rh,
		tcp_close_h *ch, void *arg)
{
	struct sip_socket *socket = find_socket(sending, NULL);

	if (!socket)
		return LIBRE_OWN(tcp_connect)(tcp, peer, eh, rh, ch, arg);

	/* A peer trusts us by our address, so the connection must come from it. */
	struct sa local = socket->local;
	sa_set_port(&local, 0);
	int err = tcp_connect_bind(tcp, peer, eh, rh, ch, &local, arg);
	return err ? err
		   : streams_add(socket->streams, *tcp, peer,
				 &(struct stream_user){eh, rh, ch, arg});
}

/* Private to libre, and the only way to a SIP transport's tcp_connect. */
struct sip_connqent;
int sip_transp_send(struct sip_connqent **qentp, struct sip *sip, void *sock, enum sip_transp tp,
		    const struct sa *dst, struct mbuf *mb, void (*transph)(int err, void *arg),
		    void *arg);

int sip_transp_send(struct sip_connqent **qentp, struct sip *sip, void *sock, enum sip_transp tp,
		    const struct sa *dst, struct mbuf *mb, void (*transph)(int err, void *arg),
		    void *arg)
{
	static __typeof__(&sip_transp_send) libre_send;

	if (!libre_send)
		libre_send = LIBRE_OWN(sip_transp_send);
	if (sip_sockets_tap)
		sip_sockets_tap(true, dst,
				(struct pl){(const char *)mbuf_buf(mb), mbuf_get_left(mb)});
	sending = sip;
	int err = libre_send(qentp, sip, sock, tp, dst, mb, transph, arg);
	sending = NULL;
	return err;
}
