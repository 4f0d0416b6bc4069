/* A group call at a participating function (TS 24.379 10.1.1.3 and 10.1.2.3). */
#pragma once

#include "../group_call.h"
#include "call/participation.h"

/* participating.c: what the two session types are made of. */
extern const struct clause participating_prearranged_clause;
extern const struct clause participating_chat_clause;
extern const struct clause participating_terminating_clause;
int participating_open(void);
int participating_originate(struct message *invite, const struct admission *admission);
int participating_terminate(struct message *invite, struct admission *admission);
int participating_take_part(struct participation *participation, const struct admission *admission);
void participating_pass_on(struct participation *participation, const struct leg_event *event,
			   struct message *outgoing);

/* sessions.c: the session identities that clients know calls by. A libre object. */
struct shown_session {
	struct le le;
	struct le in_by_focus;
	const struct session_type *type;
	char *name;
	char *group;
	char *host_group; /* whose call the group's is a part of, or NULL */
	/* The controlling function's identity for it: a URI, or if that is here, a name. */
	char *focus;
	char *key; /* that, less its transport, which may differ from one dialog to the next */
	struct hop sender; /* of the message that has named a remote one */
	bool is_remote;
	bool is_idle;
};

int sessions_open(void);
void sessions_close(void);
/* Puts our name in place of the focus's. `*session` is a new reference, or NULL if it has none. */
int session_show(struct shown_session **session, struct message *from_focus, const char *group,
		 const struct session_type *type);
/* The one that a client's request was sent to, or NULL. It is borrowed. */
const struct shown_session *session_of(const struct message *request);
/* The group that a client's request is for, by its session identity or else by its mcptt-info. */
const char *session_group(const struct message *request);
/* The host of that group's call, if the request was sent to its session identity; or NULL. */
const char *session_host_group(const struct message *request);
/* Addresses a client's request to the focus. */
int session_address(struct message *request);
