/*
 * libre hides the sockets of its SIP transports, but opens them through the PLT. The functions of
 * its names at the end of this file catch them there, and leave every other socket alone.
 */
#include "libre/sockets.h"

#include "libre/datagrams.h"
#include "libre/intake.h"
#include "libre/outbox.h"
#include "libre/own.h"
#include "libre/stream.h"

struct sip_socket {
	struct le le;
	const struct sip *sip;
	struct hop local;
	size_t body_max;
	struct udp_sock *udp; /* libre owns these two */
	struct tcp_sock *tcp;
	struct datagrams datagrams;
};

static struct list sockets;
static struct sip_socket *opening;
static const struct sip *sending;

static void socket_destroy(void *arg)
{
	struct sip_socket *socket = arg;

	list_unlink(&socket->le);
	streams_drop(socket);
}

static int add_transport(struct sip_socket *socket, struct sip *sip)
{
	void *placeholder = mem_zalloc(1, NULL); /* for libre's TLS context; see tls.c */

	opening = socket;

	int err = sip_transp_add(sip, socket->local.transport, &socket->local.address, placeholder);

	opening = NULL;
	mem_deref(placeholder);
	return err ? err : socket->udp || socket->tcp ? 0 : ENOTSUP;
}

int sip_socket_open(struct sip_socket **result, struct sip *sip, struct hop *local, size_t body_max)
{
	struct sip_socket *socket = mem_zalloc(sizeof(*socket), socket_destroy);

	if (!socket)
		return ENOMEM;
	list_append(&sockets, &socket->le, socket);
	socket->sip = sip;
	socket->local = *local;
	socket->body_max = body_max;

	int err = add_transport(socket, sip);

	if (!err && socket->udp)
		err = datagrams_start(&socket->datagrams,
				      udp_sock_fd(socket->udp, sa_af(&local->address)));
	if (!err)
		err = sip_transp_laddr(sip, &socket->local.address, local->transport,
				       &local->address);
	if (!err)
		*local = socket->local;
	*result = err ? mem_deref(socket) : socket;
	return err;
}

bool sip_socket_is_connected(const struct sip_socket *socket, const struct hop *peer)
{
	return streams_reach(socket, peer);
}

static int add_stream(const struct sip_socket *socket, struct tcp_conn *connection,
		      const struct sa *peer, bool is_ours, struct stream_user user)
{
	struct hop hop = {socket->local.transport, *peer};

	return streams_add(connection,
			   &(struct stream_setup){socket, hop, is_ours, socket->body_max, user});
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

	if (err || !opening)
		return err;
	opening->udp = *usp;
	opening->datagrams = (struct datagrams){rh, arg, opening->body_max};
	return 0;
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
		   : add_stream(socket, *tcp, &peer, false, (struct stream_user){eh, rh, ch, arg});
}

int tcp_connect(struct tcp_conn **tcp, const struct sa *peer, tcp_estab_h *eh, tcp_recv_h *rh,
		tcp_close_h *ch, void *arg)
{
	struct sip_socket *socket = find_socket(sending, NULL);

	if (!socket)
		return LIBRE_OWN(tcp_connect)(tcp, peer, eh, rh, ch, arg);

	/* A peer trusts us by our address, so the connection must come from it. */
	struct sa local = socket->local.address;
	sa_set_port(&local, 0);
	int err = tcp_connect_bind(tcp, peer, eh, rh, ch, &local, arg);
	return err ? err
		   : add_stream(socket, *tcp, peer, true, (struct stream_user){eh, rh, ch, arg});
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
	if (intake_tap)
		intake_tap(true, dst, (struct pl){(const char *)mbuf_buf(mb), mbuf_get_left(mb)});
	if (tp != SIP_TRANSP_UDP)
		outbox_flush();
	sending = sip;
	int err = LIBRE_OWN(sip_transp_send)(qentp, sip, sock, tp, dst, mb, transph, arg);
	sending = NULL;
	return err;
}
