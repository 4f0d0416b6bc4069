#include "libre/probe.h"

#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "libre/version.h"

enum {
	BUCKETS = 2,
	PLACEHOLDER_BYTES = 512, /* libre's own tls_start_tcp would read it, and must find zeros */
};

/* One that is missed hides some of those after it, so only the first is reported. */
static struct {
	const char *name;
	bool is_needed;
	bool was_called;
} replacements[] = {
	{"tmr_next_timeout", true},
	{"tmr_poll", true},
	{"udp_listen", true},
	{"tcp_listen", true},
	{"net_sockopt_reuse_set", LIBRE_VERSION >= 20000},
	{"tcp_accept", true},
	{"fd_listen", LIBRE_VERSION >= 30000},
	{"tcp_conn_settos", LIBRE_VERSION >= 30000},
	{"tls_start_tcp", true},
	{"tls_verify_client", LIBRE_VERSION >= 31000},
	{LIBRE_VERSION < 30000 ? "tmr_start" : "tmr_start_dbg", true},
	{"sip_transp_send", true},
	{"tcp_connect", true},
	{"sip_transp_laddr", LIBRE_VERSION < 30300},
	{"tls_set_verify_server", LIBRE_VERSION >= 20000},
	{"sip_ctrans_request", LIBRE_VERSION >= 31200},
	{"msg_param_decode", true},
	{"sip_msg_decode", true},
	{"msg_param_exists", true},
	{"sip_msg_hdr_apply", true},
	{"tmr_cancel", true},
	{"fd_close", LIBRE_VERSION >= 30600},
};

/* Should libre connect by itself after all, the kernel refuses TCP to this address. */
#define NOWHERE "255.255.255.255"

#define HEADERS \
	"From: <sip:a@invalid>;tag=1\r\nTo: <sip:b@invalid>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n" \
	"Content-Length: 0\r\n\r\n"

bool probe_is_running;

static struct {
	int err; /* of the system, which says nothing of libre */
	tcp_conn_h *on_connect;
	void *listener;
	struct tcp_conn *accepted;
	tcp_recv_h *on_bytes;
	void *receiver;
	struct mbuf *sent;
} probe;

void probe_record(const char *function)
{
	for (size_t i = 0; i < ARRAY_SIZE(replacements); i++)
		replacements[i].was_called |= !strcmp(replacements[i].name, function);
}

static int noted(int err)
{
	if (!probe.err)
		probe.err = err;
	return err;
}

static struct sa nowhere(void)
{
	struct sa address;

	sa_set_str(&address, NOWHERE, SIP_PORT);
	return address;
}

void probe_local_address(struct sa *address)
{
	sa_set_in(address, INADDR_LOOPBACK, SIP_PORT);
}

int probe_listen(struct tcp_sock **socket, tcp_conn_h *on_connect, void *arg)
{
	struct sa local;

	probe.on_connect = on_connect;
	probe.listener = arg;
	probe_local_address(&local);
	return noted(tcp_sock_alloc(socket, &local, on_connect, arg));
}

static void never_called(void *unused)
{
	(void)unused;
}

int probe_connect(struct tcp_conn **connection, tcp_recv_h *on_bytes, void *arg)
{
	struct sa peer = nowhere();
	int err = noted(tcp_conn_alloc(connection, &peer, NULL, NULL, NULL, NULL));

	if (err || probe.accepted)
		return err;
	probe.accepted = mem_ref(*connection);
	probe.on_bytes = on_bytes;
	probe.receiver = arg;
	return noted(tcp_set_send(*connection, never_called)); /* it has libre watch the socket */
}

void probe_sends(struct mbuf *message)
{
	if (!probe.sent)
		probe.sent = mem_ref(message);
}

static void end_turn(int flags, void *unused)
{
	(void)flags;
	(void)unused;
	re_cancel();
}

/* By a descriptor that is ready, since a timer might never fire. */
static void take_one_turn(void)
{
	int fd = eventfd(1, EFD_CLOEXEC);

	if (fd < 0) {
		noted(errno);
		return;
	}
	if (!noted(fd_listen(fd, FD_READ, end_turn, NULL)))
		noted(re_main(NULL));
	fd_close(fd);
	close(fd);
}

/* Gives libre what it has sent, under another start line. */
static void echo(const char *start_line)
{
	const char *sent = (const char *)probe.sent->buf;
	const char *headers = memchr(sent, '\n', probe.sent->end);
	struct mbuf *message = mbuf_alloc(probe.sent->end);

	/* The second reference is libre's, which it drops with the argument of its handler. */
	if (!noted(message ? 0 : ENOMEM) && headers && mem_nrefs(probe.accepted) == 2 &&
	    !noted(mbuf_printf(message, "%s\r%b", start_line, headers,
			       probe.sent->end - (size_t)(headers - sent)))) {
		message->pos = 0;
		probe.on_bytes(message, probe.receiver);
	}
	mem_deref(message);
}

static bool refuse(const struct sip_msg *request, void *sip)
{
	sip_reply(sip, request, 486, "Busy Here");
	return true;
}

static void make_call(struct sip *sip)
{
	struct uri next_hop = {.scheme = PL("sip"), .host = PL(NOWHERE)};
	struct sa peer = nowhere();
	struct mbuf *rest = mbuf_alloc(sizeof(HEADERS));

	if (!noted(rest ? mbuf_write_str(rest, HEADERS) : ENOMEM)) {
		rest->pos = 0;
		probe.on_connect(&peer, probe.listener);
		sip_request(NULL, sip, true, "INVITE", -1, "sip:b@invalid", -1, &next_hop, rest, 0,
			    NULL, NULL, NULL);
	}
	if (probe.sent && probe.accepted) {
		echo("INVITE sip:b@invalid SIP/2.0");
		echo("SIP/2.0 486 Busy Here");
	}
	mem_deref(rest);
}

static void use_sip(void)
{
	void *placeholder = mem_zalloc(PLACEHOLDER_BYTES, NULL);
	struct sip *sip = NULL;
	struct sa local;

	sa_set_in(&local, INADDR_LOOPBACK, 0);
	if (!noted(placeholder ? 0 : ENOMEM) &&
	    !noted(sip_alloc(&sip, NULL, BUCKETS, BUCKETS, BUCKETS, NULL, NULL, NULL)) &&
	    !noted(sip_listen(NULL, sip, true, refuse, sip))) {
		/* Our udp_listen turns the first down. */
		if (sip_transp_add(sip, SIP_TRANSP_UDP, &local) &&
		    !sip_transp_add(sip, SIP_TRANSP_TLS, &local, placeholder) && probe.on_connect)
			make_call(sip);
		sip_close(sip, true);
	}
	mem_deref(sip);
	mem_deref(placeholder);
	probe.accepted = mem_deref(probe.accepted);
	probe.sent = mem_deref(probe.sent);
}

int probe_libre(struct problem *problem)
{
	probe_is_running = true;
	take_one_turn();
	use_sip();
	probe_is_running = false;
	if (probe.err)
		return problem_set(problem, probe.err, "cannot try libre out: %m", probe.err);
	for (size_t i = 0; i < ARRAY_SIZE(replacements); i++) {
		if (replacements[i].is_needed && !replacements[i].was_called)
			return problem_set(problem, ENOTSUP,
					   "this build of libre does not call our %s: use a shared "
					   "libre that was linked without -Bsymbolic and -flto",
					   replacements[i].name);
	}
	return 0;
}
