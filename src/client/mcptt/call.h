/* A call and its SIP session, for phone.c and pre_established.c. */
#pragma once

#include "client/mcptt/invitation.h"
#include "sip/session.h"
#include "wire/call_control.h"

enum call_state {
	CALL_NONE, /* a pre-established session that is being opened, or is idle */
	CALL_CALLING,
	CALL_OVER, /* over at the server; after a 175, the request that names the target is due */
	CALL_RINGING,
	CALL_CONNECTED,
};

/* A libre object. A pre-established session is one that is used again and again. */
struct call {
	enum call_state state;
	bool is_pre_established;
	struct session *session; /* NULL once that has ended */
	struct talk *talk;
	char *peer;
	char *asker; /* who has asked for this call by a transfer or a forwarding */
	struct call_plan plan;
	bool in_emergency;
	bool in_peril;
	struct sip_msg *refusal;
	struct tmr patience;
};

extern struct call *current;
extern struct call *parked; /* one that is being transferred lasts until the new one is up */

/* For phone.c: what the user does. */
struct call *call_alloc(void);
void call_receive(const struct sip_msg *invite);
int call_dial(struct call *call);
void call_drop_current(void);
void call_let_go(struct call **holder);
void call_tell_asker(struct call *call, bool succeeded);
void call_redial(const char *callee, bool is_alias);
int call_accept_offer(struct call *call);
void call_connect(struct call *call);
void call_refuse(struct call *call, uint16_t status, struct mbuf *content);
void call_end_current(const char *how);

/* For pre_established.c: a first INVITE to `uri`, and what can become of a call on the session. */
int call_invite(struct call *call, const char *uri, const char *peer);
void call_take_refusal(struct call *call, const struct sip_msg *refusal);
void call_take_connect(struct call *call, const char *peer);
/* Returns false if we are busy. */
bool call_take_incoming_connect(struct call *call, const char *caller,
				const struct call_control *connect);
void call_take_disconnect(struct call *call, unsigned warning, const char *why);

/* pre_established.c. The first gives NULL unless a session is open and idle. */
struct call *pre_established_idle(void);
void pre_established_opened(void);
void pre_established_lost(const struct sip_msg *refusal);
int pre_established_refer(void);
/* The call is over. With `tells`, the server has yet to learn that. */
void pre_established_leave(bool tells);
