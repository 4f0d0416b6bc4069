/* libre 3 and 4: their names for the timers, and the ways in and out for SIP. */
#include "libre/version.h"

#if LIBRE_VERSION >= 30000

#include "libre/own.h"
#include "libre/probe.h"
#include "libre/sockets.h"
#include "libre/timers.h"

void tmr_start_dbg(struct tmr *tmr, uint64_t delay, tmr_h *th, void *arg, const char *file,
		   int line)
{
	(void)file;
	(void)line;
	probe_notes(__func__);
	timers_start(tmr, delay, th, arg);
}

void tmr_poll(struct tmrl *tmrl)
{
	(void)tmrl;
	probe_notes(__func__);
	timers_fire();
}

uint64_t tmr_next_timeout(struct tmrl *tmrl)
{
	(void)tmrl;
	probe_notes(__func__);
	return timers_wait_ms();
}

/* libre would wipe the DSCP that stream.c has just set. */
int tcp_conn_settos(struct tcp_conn *tc, uint32_t tos)
{
	(void)tc;
	(void)tos;
	probe_notes(__func__);
	return 0;
}

/*
 * A stand-in lacks the headers that were bad, and must get the guard's refusal, not libre's bare
 * 400. A response is made from the header lines, so nothing of this is sent.
 */
void version_complete_request(struct sip_msg *request)
{
	struct pl *needed[] = {&request->to.auri, &request->from.auri, &request->callid,
			       &request->cseq.met};

	for (size_t i = 0; i < ARRAY_SIZE(needed); i++) {
		if (!needed[i]->l)
			*needed[i] = request->met;
	}
#if LIBRE_VERSION < 31800
	if (!request->maxfwd.l)
		request->maxfwd = (struct pl)PL("70"); /* RFC 3261 16.6 step 3 */
#endif
}

#if LIBRE_VERSION >= 30300
int sip_transp_send(struct sip_connqent **qentp, struct sip *sip, void *sock, enum sip_transp tp,
		    const struct sa *dst, char *host, struct mbuf *mb, sip_conn_h *connh,
		    sip_transp_h *transph, void *arg);

/*
 * A request comes here empty, for `connh` to write once its connection is known. Via would then
 * name that connection's own port, so we have it written first.
 */
int sip_transp_send(struct sip_connqent **qentp, struct sip *sip, void *sock, enum sip_transp tp,
		    const struct sa *dst, char *host, struct mbuf *mb, sip_conn_h *connh,
		    sip_transp_h *transph, void *arg)
{
	struct sa in_via;
	int err = 0;

	probe_notes(__func__);
	if (connh && !mb->end) {
		err = sip_socket_in_via(&in_via, sip, tp);
		if (!err)
			err = connh(&in_via, dst, mb, arg);
	}
	if (err)
		return err;
	/* To choose among its sockets, libre would ask the kernel for a route each time. */
	if (!sock)
		sock = sip_socket_udp(sip);
	sip_socket_begin_send(sip, tp, dst, mb);
	err = LIBRE_OWN(sip_transp_send)(qentp, sip, sock, tp, dst, host, mb, NULL, transph, arg);
	sip_socket_end_send();
	return err;
}
#endif

#endif
