/* What the files of the SIP leg share. */
#pragma once

#include "call/leg.h"
#include "call/neighbour.h"
#include "sip/session.h"

enum sdp_role {
	SDP_NONE,
	SDP_OFFER,
	SDP_ANSWER,
};

/* The SDP of a provisional response, which its fork's 2xx need not repeat. */
struct early_answer {
	uint32_t tag_hash;
	bool is_settled; /* by an UPDATE, so the 2xx only repeats what that has replaced */
	struct description *description;
};

struct sip_leg {
	struct leg leg;
	struct le le;
	struct le by_client;
	struct session *session; /* NULL once that has ended */
	struct endpoint *endpoint;
	char session_identity[sizeof("session-0123456789abcdef")];
	struct neighbour neighbour;
	struct message *sending; /* our INVITE that has no final response yet */
	struct early_answer early_answers[EARLY_DIALOGS_MAX];
	struct message *received; /* the party's re-INVITE or UPDATE, until it is answered */
	struct media_origin received_origin;
	bool answer_comes_in_ack;
	struct host_wait *host_wait; /* NULL unless a description waits for its host names */
};

/* sip_leg.c */
struct media_origin sip_leg_origin(const struct flow *flow);
void sip_leg_end(struct sip_leg *sip, uint16_t status, const char *cause);
int sip_leg_write(struct sip_leg *sip, struct mbuf *content, const struct message *message,
		  enum sdp_role role);
int sip_leg_respond(struct sip_leg *sip, uint16_t status, const struct message *message,
		    enum sdp_role role);
bool sip_leg_take_answer(struct sip_leg *sip, const struct message *message);
void sip_leg_use_early_answer(struct sip_leg *sip, const struct sip_msg *msg,
			      struct message *answer);
void sip_leg_keep_early_answer(struct sip_leg *sip, const struct sip_msg *msg,
			       const struct message *message);

/* sip_leg_clients.c: once the leg has its session. */
void sip_leg_note_client(struct sip_leg *sip);

/*
 * sip_leg_hosts.c: has `next` go on with a message that has come as `msg`, at once or when a
 * trusted peer's host names in its SDP are resolved. `message` may be NULL.
 */
typedef void(message_taker)(struct sip_leg *sip, const struct sip_msg *msg,
			    struct message *message);
void sip_leg_resolve_hosts(struct sip_leg *sip, const struct sip_msg *msg, struct message *message,
			   message_taker *next);

/* sip_leg_in_call.c: the leg's verbs, and the session's handlers. */
int sip_leg_send_modify(struct sip_leg *sip, const struct message *request);
int sip_leg_send_modified(struct sip_leg *sip, const struct message *response);
int sip_leg_send_info(struct sip_leg *sip, const struct message *request);
void sip_leg_on_reanswer(const struct sip_msg *response, bool wanted, void *arg);
void sip_leg_on_offer(const struct sip_msg *msg, void *arg);
void sip_leg_on_ack(const struct sip_msg *ack, void *arg);
uint16_t sip_leg_on_info(const struct sip_msg *msg, void *arg);
