/* What session.c, session_server.c and session_client.c share. */
#pragma once

#include "base/fsm.h"
#include "sip/incoming.h"
#include "sip/session.h"
#include "sip/session_timer.h"

enum {
	PRACKS_MAX = 64
};

enum session_state {
	SESSION_RECEIVED,  /* the peer's INVITE awaits our final response, or that its ACK */
	SESSION_CALLING,   /* our INVITE awaits its final response */
	SESSION_CONFIRMED, /* until the session timer's next step */
	SESSION_OVERDUE,   /* our refresh is due, and the session ends unless it succeeds */
	SESSION_CLOSING,   /* our BYE awaits its response */
};

struct early_dialog {
	uint32_t tag_hash;
	uint32_t rseq;
};

/* Our INVITE or UPDATE. */
struct outgoing {
	struct delivery *request;
	bool is_update;
	bool wanted;	/* the owner has asked for an INVITE */
	bool for_owner; /* `request` is that one */
	bool rings;
	unsigned tries;
	struct tmr timer; /* until the next try, or until we give up on this one */
	struct early_dialog early[EARLY_DIALOGS_MAX];
	unsigned pracks;
	struct sip_msg *provisional; /* the latest that made an early dialog */
	bool answered_early;	     /* by a reliable provisional response with a body */
};

struct session {
	struct le le;
	struct fsm fsm;
	struct dialog dialog;
	const struct session_handlers *handlers; /* NULL once the owner has let go */
	void *arg;
	char *contact_user;
	const char *contact_uri_parameters;
	const char *contact_parameters;
	struct session_terms terms;
	struct session_terms offered_terms; /* those of `incoming` */
	bool we_called;
	bool peer_allows_update;
	struct incoming *incoming;
	struct outgoing outgoing;
	struct delivery *bye;
	struct mbuf *farewell; /* the content of our BYE */
	struct mbuf *info;     /* of an INFO that waits for the ACK of our 2xx */
	char *priority; /* a Resource-Priority value, for the UPDATE that waits for a PRACK */
	struct supervision *supervision; /* these two are NULL for most */
	struct doubt *doubt;
};

int session_alloc(struct session **session, const struct session_setup *setup,
		  enum session_state state);
dialog_request_handler session_on_request;

/* For "%H": Contact, Allow, Supported and Recv-Info. */
int session_print_headers(struct re_printf *pf, const struct session *session);

static inline bool session_is_up(const struct session *session)
{
	return session->fsm.state == SESSION_CONFIRMED || session->fsm.state == SESSION_OVERDUE;
}

/* Tells the owner, if there still is one, that the session is over. */
void session_tell_end(struct session *session, enum session_cause cause, const struct sip_msg *msg);

/* These two end the session with a BYE and without one. Either may free it. */
void session_say_bye(struct session *session);
void session_finish(struct session *session);

/* session_server.c */
void session_take_prack(struct session *session, const struct sip_msg *prack);
void session_take_offer(struct session *session, const struct sip_msg *request);
void session_take_ack(struct session *session, const struct sip_msg *ack);

/* session_client.c: sends the INVITE or the refresh that is due, unless something is in its way. */
void session_send_due(struct session *session);
void session_cancel(struct session *session);
void session_drop_outgoing(struct session *session);

/* session_supervision.c */
void supervision_hear(struct session *session);
/* The peer has answered a request in the dialog, or has sent one. */
void supervision_end_doubt(struct session *session);
