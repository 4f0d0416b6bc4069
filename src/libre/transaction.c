#include "libre/transaction.h"

int transaction_accept(struct sip_strans **transaction, struct mbuf **response, struct sip *sip,
		       const struct sip_msg *request, re_printf_h *print_rest, void *arg)
{
	struct sip_strans *accepted = *transaction;
	int err = sip_treplyf(transaction, response, sip, request, true, 200, "OK", "%H",
			      print_rest, arg);

	/* On success, libre's timer holds the one reference. On failure, libre has dropped it. */
	if (!err)
		mem_deref(accepted);
	return err;
}
