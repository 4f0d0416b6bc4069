/* What the client's INVITEs ask for. */
#pragma once

#include "client/mcptt/talk.h"
#include "wire/uri_list.h"

enum commencement {
	COMMENCE_AS_CALLEE_LIKES,
	COMMENCE_AUTO,
	COMMENCE_MANUAL,
	COMMENCE_FORCED,
};

enum hand_over {
	HAND_OVER_NONE,
	HAND_OVER_TRANSFER,
	HAND_OVER_FORWARDING,
};

struct call_plan {
	struct uri_list *callees; /* or the one group */
	const char *group_type;	  /* the session type of a group call, or NULL */
	bool is_first_to_answer;
	bool is_to_alias;
	char *called_alias; /* that a 300 has resolved to the callee */
	enum hand_over hand_over;
	bool emergency;
	bool alert;
	bool peril;
	bool broadcast;
	bool group_in_emergency;
	bool group_in_peril;
	bool changes_peril; /* the re-INVITE is about that, and not the emergency */
	const char
		*listening_type; /* remote-init or local-init, or NULL for another kind of call */
	bool is_remotely_initiated;
	bool is_hidden; /* from its own user */
	enum commencement commencement;
	struct talk_plan talk;
};

/* These append headers and a body: of a first INVITE, of a REFER, and of an emergency's change. */
int invitation_write(struct mbuf *mb, const struct call_plan *plan, const struct mbuf *sdp);
int invitation_write_refer(struct mbuf *mb, const struct call_plan *plan, const struct mbuf *sdp);
int invitation_write_change(struct mbuf *mb, const struct call_plan *plan, const struct mbuf *sdp);
