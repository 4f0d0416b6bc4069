/* Session timers (RFC 4028). */
#pragma once

#include <re.h>

enum {
	SESSION_INTERVAL_MIN = 90
};

struct session_terms {
	uint32_t interval;
	uint32_t minimum; /* the largest Min-SE seen */
	bool we_refresh;
	bool peer_supports;
};

/* Settles the terms for our 2xx to `request`. Returns 0, or the status that refuses it. */
uint16_t session_terms_offered(struct session_terms *terms, const struct sip_msg *request);

/* Adopts the terms of a 2xx to our request. */
void session_terms_answered(struct session_terms *terms, const struct sip_msg *response);

/* Adopts a 422's minimum. False if asking again is of no use. */
bool session_terms_raise(struct session_terms *terms, const struct sip_msg *response);

/* For "%H": the headers of a first INVITE, of a later request, and of a 2xx. */
int session_terms_print_first(struct re_printf *pf, const struct session_terms *terms);
int session_terms_print_refresh(struct re_printf *pf, const struct session_terms *terms);
int session_terms_print_answer(struct re_printf *pf, const struct session_terms *terms);

/* From a refresh to our next one, or if the peer refreshes, to when we end the session. */
uint64_t session_terms_wait_ms(const struct session_terms *terms);
