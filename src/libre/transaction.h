/* A server transaction that ends with its 2xx. */
#pragma once

#include <re.h>

/*
 * Sends a 2xx to an INVITE, and frees the transaction, which libre would keep for 32 s with the
 * whole request. The caller then absorbs copies of the request, and repeats `*response`.
 */
int transaction_accept(struct sip_strans **transaction, struct mbuf **response, struct sip *sip,
		       const struct sip_msg *request, re_printf_h *print_rest, void *arg);
