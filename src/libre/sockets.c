/*
 * libre hides the sockets of its SIP transports, but opens them through the PLT. The functions of
 * its names at the end of this file catch them there, and leave every other socket alone.
 */
#include "libre/sockets.h"

#include "base/dscp.h"
#include "base/settings.h"
#include "libre/datagrams.h"
#include "libre/intake.h"
#include "libre/outbox.h"
#include "libre/own.h"

struct sip_socket {
	struct le le;
	const struct sip *sip;
	struct hop local;
	struct sa in_via;
	size_t body_max;
	struct udp_sock *udp; /* libre owns these two */
	struct tcp_sock *tcp;
	struct datagrams datagrams;
};

struct dialling sip_socket_dialling;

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

static int start(struct sip_socket *socket)
{
	int family = sa_af(&socket->local.address);

	if (socket->tcp)
		return tcp_sock_local_get(socket->tcp, &socket->local.address);

	int fd = udp_sock_fd(socket->udp, family);
	int err = datagrams_start(&socket->datagrams, fd);

	dscp_mark(fd, family, settings->sip_dscp);
	return err ? err : udp_local_get(socket->udp, &socket->local.address);
}

int sip_socket_open(struct sip_socket **result, struct sip *sip, struct hop *local,
		    const struct sa *advertised, size_t body_max)
{
	struct sip_socket *socket = mem_zalloc(sizeof(*socket), socket_destroy);

	if (!socket)
		return ENOMEM;
	list_append(&sockets, &socket->le, socket);
	socket->sip = sip;
	socket->local = *local;
	socket->body_max = body_max;

	int err = add_transport(socket, sip);

	if (!err)
		err = start(socket);
	if (!err) {
		*local = socket->local;
		socket->in_via = advertised ? *advertised : local->address;
	}
	*result = err ? mem_deref(socket) : socket;
	return err;
}

static int add_stream(const struct sip_socket *socket, struct tcp_conn *connection,
		      const struct sa *peer, bool is_ours, struct stream_user user)
{
	return streams_add(connection,
			   &(struct stream_setup){
				   .listener = socket,
				   .peer = {socket->local.transport, *peer},
				   .is_ours = is_ours,
				   .dialling = is_ours ? sip_socket_dialling : (struct dialling){0},
				   .body_max = socket->body_max,
				   .user = user,
			   });
}

static struct sip_socket *find_socket(const struct sip *sip, const struct tcp_sock *tcp)
{
	struct le *le;

	LIST_FOREACH (&sockets, le) {
		struct sip_socket *socket = le->data;

		if (socket->sip == sip || (tcp && socket->tcp == tcp))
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

/* libre asks this for the address in Via, and for nothing else. */
int sip_transp_laddr(struct sip *sip, struct sa *laddr, enum sip_transp tp, const struct sa *dst)
{
	const struct sip_socket *socket = find_socket(sip, NULL);

	(void)dst;
	if (!socket || socket->local.transport != tp)
		return EPROTONOSUPPORT;
	*laddr = socket->in_via;
	return 0;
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
