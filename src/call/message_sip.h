/* Between a message and its form in SIP. */
#pragma once

#include "call/message.h"
#include "call/neighbour.h"

/* Splits the body of a SIP message. EBADMSG comes with a reason phrase in `fault`. */
int message_split_body(struct body *body, const struct sip_msg *msg, const char **fault);

/*
 * Reads all but the endpoint. EBADMSG comes with a reason phrase in `fault`. For what cannot be
 * refused, such as a response, `fault` is NULL, and bad parts are left out.
 */
int message_read(struct message **message, const struct sip_msg *msg, struct neighbour *from,
		 const char **fault);

/* These two are for what cannot be refused, and return NULL when out of memory. */
struct message *message_read_leniently(const struct sip_msg *msg, struct neighbour *from);

/* A final response, as the hop before ours is to get it. */
struct message *message_read_final(const struct sip_msg *response, struct neighbour *from);

/* Appends the headers of RFC 3903, for a PUBLISH or its response. */
int message_write_publication(struct mbuf *content, const struct message *message);

/* Appends the headers by which an initial request asks for the MCPTT service. */
int message_write_service(struct mbuf *content, const struct message *message);

/* Appends the message's other headers and its body, with `sdp` if that is not NULL. */
int message_write(struct mbuf *content, const struct message *message, const struct mbuf *sdp,
		  struct neighbour *to);

/*
 * Answers a request that makes no dialog. `headers` may be NULL, and so may `response` for a 500.
 */
void message_reply(const struct sip_msg *request, struct neighbour *to,
		   const struct message *response, const char *headers);
