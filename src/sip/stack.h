/* The way in for all SIP: what RFC 3261 8.2 asks of every message, before anyone looks closer. */
#pragma once

#include "base/address.h"

#define ALLOW_HEADER \
	"Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, UPDATE, PRACK, INFO, REGISTER, PUBLISH, " \
	"SUBSCRIBE, NOTIFY, MESSAGE, REFER\r\n"
#define SUPPORTED_HEADER "Supported: timer, 100rel, tdialog, norefersub\r\n"

/* Gets each sound request that is outside a dialog, and must answer it. */
typedef void(stack_request_handler)(const struct sip_msg *request);

/* Call once for each address, as transport_open. */
int stack_listen(struct hop *local, const struct sa *advertised, size_t body_max,
		 stack_request_handler *on_request);

/* Drops whatever is still unfinished. */
void stack_close(void);

/* The 200 to an OPTIONS. */
void stack_reply_capabilities(const struct sip_msg *request);
