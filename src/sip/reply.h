/* Final responses that need no state of ours. A NULL `reason` gives the usual phrase. */
#pragma once

#include <re.h>

#define NO_BODY "Content-Length: 0\r\n\r\n"

const char *reason_phrase(uint16_t status);

/* Whether a 2xx copies the Record-Route headers. */
bool reply_records_route(const struct sip_msg *request);

/*
 * In a transaction, which repeats the response when the request comes again. `rest` is a libre
 * format for all that follows the headers that a response copies, so it ends in a body or NO_BODY.
 */
void reply(const struct sip_msg *request, uint16_t status, const char *reason, const char *rest,
	   ...);

/* The same with no transaction, so that a stranger's request costs no memory. */
void reply_stateless(const struct sip_msg *request, uint16_t status, const char *reason,
		     const char *rest, ...);

/* A bare 200, which copies of the request get too, with no transaction. */
void reply_ok(const struct sip_msg *request);

/* For "%H": all of a buffer, or NO_BODY for NULL. */
int print_content(struct re_printf *pf, const struct mbuf *content);
