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
#include "libre/probe.h"
#include "libre/version.h"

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

	int fd = version_udp_fd(socket->udp, family);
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
	if (probe_notes(__func__))
		return ECANCELED;

	int err = LIBRE_OWN(udp_listen)(usp, local, rh, arg);

	if (err || !opening)
		return err;
	opening->udp = *usp;
	opening->datagrams = (struct datagrams){rh, arg, opening->body_max};
	return 0;
}

int tcp_listen(struct tcp_sock **tsp, const struct sa *local, tcp_conn_h *ch, void *arg)
{
	if (probe_notes(__func__))
		return probe_listen(tsp, ch, arg);

	int err = LIBRE_OWN(tcp_listen)(tsp, local, ch, arg);

	if (err || !opening)
		return err;
	opening->tcp = *tsp;
	return tcp_sock_listen(*tsp, SOMAXCONN); /* libre's backlog is 5 */
}

int tcp_accept(struct tcp_conn **tcp, struct tcp_sock *ts, tcp_estab_h *eh, tcp_recv_h *rh,
	       tcp_close_h *ch, void *arg)
{
	if (probe_notes(__func__))
		return probe_connect(tcp, rh, arg);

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

	if (probe_notes(__func__))
		return probe_connect(tcp, rh, arg);
	if (!socket)
		return LIBRE_OWN(tcp_connect)(tcp, peer, eh, rh, ch, arg);

	/* A peer trusts us by our address, so the connection must come from it. */
	struct sa local = socket->local.address;
	sa_set_port(&local, 0);
	int err = tcp_connect_bind(tcp, peer, eh, rh, ch, &local, arg);
	return err ? err
		   : add_stream(socket, *tcp, peer, true, (struct stream_user){eh, rh, ch, arg});
}

static int local_address(struct sa *address, const struct sip *sip, enum sip_transp tp,
			 bool is_for_via)
{
	const struct sip_socket *socket = find_socket(sip, NULL);

	if (probe_is_running)
		probe_local_address(address);
	else if (socket && socket->local.transport == tp)
		*address = is_for_via ? socket->in_via : socket->local.address;
	else
		return EPROTONOSUPPORT;
	return 0;
}

/* Until 3.2, libre asks this for the address in Via. Later it asks only for the socket's own. */
int sip_transp_laddr(struct sip *sip, struct sa *laddr, enum sip_transp tp, const struct sa *dst)
{
	(void)dst;
	probe_notes(__func__);
	return local_address(laddr, sip, tp, LIBRE_VERSION < 30300);
}

int sip_socket_in_via(struct sa *address, const struct sip *sip, enum sip_transp tp)
{
	return local_address(address, sip, tp, true);
}

struct udp_sock *sip_socket_udp(const struct sip *sip)
{
	const struct sip_socket *socket = find_socket(sip, NULL);

	return socket ? socket->udp : NULL;
}

void sip_socket_begin_send(const struct sip *sip, enum sip_transp tp, const struct sa *dst,
			   struct mbuf *message)
{
	if (probe_is_running)
		probe_sends(message);
	if (intake_tap)
		intake_tap(true, dst,
			   (struct pl){(const char *)mbuf_buf(message), mbuf_get_left(message)});
	if (tp != SIP_TRANSP_UDP)
		outbox_flush();
	sending = sip;
}

void sip_socket_end_send(void)
{
	sending = NULL;
}
