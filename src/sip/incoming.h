/* Answering a request later: 100 Trying, reliable provisional responses, and 2xx until ACK. */
#pragma once

#include <re.h>

enum incoming_failure {
	INCOMING_CANCELLED,	 /* the owner is to refuse it */
	INCOMING_NO_PRACK,	 /* likewise */
	INCOMING_UNACKNOWLEDGED, /* its 2xx got no ACK */
};

typedef void(incoming_failure_handler)(enum incoming_failure failure, void *arg);

struct incoming;

/*
 * `*incoming` is a libre object. Freed without a final response, it sends 487. Only an INVITE
 * needs `on_failure`.
 */
int incoming_alloc(struct incoming **incoming, const struct sip_msg *request,
		   incoming_failure_handler *on_failure, void *arg);

const struct sip_msg *incoming_request(const struct incoming *incoming);

/*
 * `content` is all that follows the headers that a response copies, and is kept by reference. While
 * a reliable provisional response awaits its PRACK, the latest of these two waits behind it.
 */
int incoming_progress(struct incoming *incoming, uint16_t status, struct mbuf *content);
int incoming_accept(struct incoming *incoming, struct mbuf *content);

/* `content` may be NULL. The owner then frees `incoming`. */
void incoming_refuse(struct incoming *incoming, uint16_t status, const char *reason,
		     const struct mbuf *content);

/* Whether its 2xx has been sent. */
bool incoming_is_accepted(const struct incoming *incoming);

/* Whether its 2xx has been sent, or waits for a PRACK. */
bool incoming_has_answer(const struct incoming *incoming);

/* Has provisional responses sent reliably, and returns true, if the peer supports that. */
bool incoming_be_reliable(struct incoming *incoming);

/* Answers the PRACK, and returns true, if it is for our response. Then call incoming_send_held. */
bool incoming_take_prack(struct incoming *incoming, const struct sip_msg *prack);
void incoming_send_held(struct incoming *incoming);
