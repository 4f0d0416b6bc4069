#include "libre/transaction.h"

static bool is_ending;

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

void transaction_end_with_response(void)
{
	is_ending = true;
}

bool sip_transp_reliable(enum sip_transp tp); /* private to libre */

/* Right after a final response's handler, libre asks this to decide whether timer K is needed. */
bool sip_transp_reliable(enum sip_transp tp)
{
	bool needs_no_timer = is_ending || tp != SIP_TRANSP_UDP;

	is_ending = false;
	return needs_no_timer;
}
