/* libre 1.1: the way out for SIP. */
#include "libre/version.h"

#if LIBRE_VERSION < 20000

#include "libre/own.h"
#include "libre/probe.h"
#include "libre/sockets.h"

int sip_transp_send(struct sip_connqent **qentp, struct sip *sip, void *sock, enum sip_transp tp,
		    const struct sa *dst, struct mbuf *mb, sip_transp_h *transph, void *arg);

int sip_transp_send(struct sip_connqent **qentp, struct sip *sip, void *sock, enum sip_transp tp,
		    const struct sa *dst, struct mbuf *mb, sip_transp_h *transph, void *arg)
{
	probe_notes(__func__);
	sip_socket_begin_send(sip, tp, dst, mb);
	int err = LIBRE_OWN(sip_transp_send)(qentp, sip, sock, tp, dst, mb, transph, arg);
	sip_socket_end_send();
	return err;
}

#endif
