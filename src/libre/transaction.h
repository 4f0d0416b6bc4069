/* Transactions that end with their final response. */
#pragma once

#include <re.h>

/*
 * Sends a 2xx to an INVITE, and frees the transaction, which libre would keep for 32 s with the
 * whole request. The caller then absorbs copies of the request, and repeats `*response`.
 */
int transaction_accept(struct sip_strans **transaction, struct mbuf **response, struct sip *sip,
		       const struct sip_msg *request, re_printf_h *print_rest, void *arg);

/*
 * As the last act of the handler of a final response to anything but INVITE. libre would keep the
 * request for 5 s only to absorb copies of the response, and the stack ignores those anyway.
 */
void transaction_end_with_response(void);
