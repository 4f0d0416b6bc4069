/*
 * From libre 3.12, cancelling a request that has had no 1xx drops its transaction. The callee then
 * rings on with no CANCEL, its 200 gets no ACK, and the request never ends. RFC 3261 9.1 has the
 * CANCEL wait for the 1xx instead, and libre still does that if the transaction is put back.
 */
#include "libre/version.h"

#if LIBRE_VERSION >= 31200

#include "libre/own.h"
#include "libre/probe.h"

struct sip_ctrans;

/* Where a request keeps its transaction. The struct is private, so this is learnt from a call. */
static ptrdiff_t transaction_offset;

int sip_ctrans_request(struct sip_ctrans **ctp, struct sip *sip, enum sip_transp tp,
		       const struct sa *dst, char *met, char *branch, char *host, struct mbuf *mb,
		       sip_conn_h *connh, sip_resp_h *resph, void *arg);

/* `arg` is the request. A CANCEL has none. */
int sip_ctrans_request(struct sip_ctrans **ctp, struct sip *sip, enum sip_transp tp,
		       const struct sa *dst, char *met, char *branch, char *host, struct mbuf *mb,
		       sip_conn_h *connh, sip_resp_h *resph, void *arg)
{
	probe_notes(__func__);
	if (ctp)
		transaction_offset = (char *)ctp - (char *)arg;
	return LIBRE_OWN(sip_ctrans_request)(ctp, sip, tp, dst, met, branch, host, mb, connh, resph,
					     arg);
}

void sip_request_cancel(struct sip_request *req)
{
	if (!req)
		return;

	struct sip_ctrans **held = (void *)((char *)req + transaction_offset);
	struct sip_ctrans *transaction = mem_ref(*held);

	LIBRE_OWN(sip_request_cancel)(req);
	if (*held)
		mem_deref(transaction);
	else
		*held = transaction;
}

#endif
