/*
 * An INVITE dialog, from either side. libre's sipsess cannot express these.
 *
 * A session belongs to itself. Its owner may use it until on_end is called or the owner calls
 * session_end, and after that it winds down alone. `content` is always the headers that the owner
 * adds, then Content-Length and the body; NULL stands for none.
 */
#pragma once

#include "sip/dialog.h"

enum {
	EARLY_DIALOGS_MAX = 8 /* forks of one INVITE that we keep apart */
};

struct session;

enum session_cause {
	SESSION_REFUSED,     /* with the failure response */
	SESSION_UNREACHABLE, /* our request got no answer, or the peer had forgotten the dialog */
	SESSION_CANCELLED,
	SESSION_BYE, /* with the BYE */
	SESSION_UNACKNOWLEDGED,
	SESSION_EXPIRED,
};

struct session_handlers {
	/*
	 * Writes the content of an INVITE that is about to be sent. Not `wanted`: a mere refresh.
	 */
	int (*write_offer)(struct mbuf *content, bool wanted, void *arg);
	void (*on_progress)(const struct sip_msg *response, void *arg);
	/* The 2xx to the first INVITE. It has been acknowledged. */
	void (*on_answer)(const struct sip_msg *response, void *arg);
	/* The final response to a later one. NULL if session_withdraw came before it was sent. */
	void (*on_reanswer)(const struct sip_msg *response, bool wanted, void *arg);
	/* A re-INVITE, or an UPDATE with a body. The owner is to accept or refuse it. */
	void (*on_offer)(const struct sip_msg *request, void *arg);
	/* Our 2xx has arrived. `ack` is NULL if a later request showed that. */
	void (*on_ack)(const struct sip_msg *ack, void *arg);
	/* Returns the status for the response, or 0 if it has answered. */
	uint16_t (*on_info)(const struct sip_msg *request, void *arg);
	void (*on_end)(enum session_cause cause, const struct sip_msg *msg, void *arg);
	/* These two may be NULL. The first must answer the REFER. */
	void (*on_refer)(const struct sip_msg *request, void *arg);
	/* The re-INVITE of on_offer has been cancelled. The owner may refuse it now. */
	void (*on_cancel)(void *arg);
	/* A reliable provisional response to a re-INVITE that does not ring. May be NULL. */
	void (*on_early_answer)(const struct sip_msg *response, void *arg);
	/* After session_doubt: the peer still has the dialog. */
	void (*on_alive)(void *arg);
	/* For a supervised session: whether media has come from the peer since the last time. */
	bool (*has_heard_media)(void *arg);
};

struct session_setup {
	const struct session_handlers *handlers;
	void *arg;
	uint32_t interval; /* the Session-Expires that we ask for, and the longest that we grant */
};

/* `owner` is the caller's identity, or NULL. On failure, the INVITE has been answered. */
int session_receive(struct session **session, const struct sip_msg *invite, const char *owner,
		    const struct session_setup *setup);

/* The session waits for session_invite. */
int session_prepare(struct session **session, const struct dialog_plan *plan,
		    const struct session_setup *setup);

/* Our Contact becomes <sip:USER@our address;URI_PARAMETERS>PARAMETERS. The last two are kept. */
int session_set_contact(struct session *session, const char *user, const char *uri_parameters,
			const char *parameters);

/* Sends the first INVITE, or a later one as soon as it may be sent. EBUSY while one is open. */
int session_invite(struct session *session);

/*
 * For a later INVITE that rings: it may take as long as a first one, its provisional responses
 * reach on_progress, and it can be cancelled. Its final response comes all the same.
 */
void session_let_ring(struct session *session);
void session_withdraw(struct session *session);

/* These three answer the first INVITE or the request of on_offer. */
int session_progress(struct session *session, uint16_t status, const struct mbuf *content);
int session_accept(struct session *session, const struct mbuf *content);
/* For a request of on_offer only. */
void session_refuse(struct session *session, uint16_t status, const char *reason,
		    const struct mbuf *content);

/*
 * TS 24.379 6.3.3.1.8: tells the caller's network the call's Resource-Priority, by a reliable 183
 * and then an UPDATE. Does nothing if the caller cannot take those.
 */
int session_correct_priority(struct session *session, const char *priority);

#define INFO_PACKAGE "g.3gpp.mcptt-info"
#define FLOOR_REQUEST_PACKAGE "g.3gpp.mcptt-floor-request" /* only on a supervised session */

/* `content`, kept by reference, names the package. While our 2xx awaits its ACK, the first of these
 * waits too. */
int session_info(struct session *session, struct mbuf *content);

/*
 * Refuses with `status` and `reason`, cancels or says BYE, as the state asks. `content`, kept by
 * reference, goes in the refusal or in the BYE.
 */
void session_end(struct session *session, uint16_t status, const char *reason,
		 struct mbuf *content);

/*
 * For a dialog between the servers of a temporary group. It ends as unreachable if the peer is
 * silent for `ms`, or for half that after our first INVITE. OPTIONS keep the peer talking.
 */
int session_supervise(struct session *session, uint32_t ms);
void session_stop_supervising(struct session *session);

/*
 * The peer may have lost the dialog. Unless it shows within `ms` that it has not, the session is
 * refreshed, and ends if that fails. False if the session is not up.
 */
bool session_doubt(struct session *session, uint32_t ms);

struct dialog *session_dialog(struct session *session);

/* For "%H". */
int session_print_contact(struct re_printf *pf, const struct session *session);

/* A 2xx to an INVITE whose transaction has ended: a repeat, or from another fork. */
void session_take_late_answer(const struct sip_msg *response);

/* Also counts those that are winding down. */
size_t session_count(void);

/* For the end of the process. No handler is called. */
void sessions_drop_all(void);
