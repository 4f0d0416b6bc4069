/* The client's one call. Each of these that fails says why in `problem`. */
#pragma once

#include "client/talk.h"

enum commencement {
	COMMENCE_AS_CALLEE_LIKES,
	COMMENCE_AUTO,
	COMMENCE_MANUAL,
	COMMENCE_FORCED,
};

struct call_plan {
	enum commencement commencement;
	struct talk_plan talk;
};

/* Ends in EVENT_CONNECTED or EVENT_REFUSED. */
int phone_call(const char *callee, const struct call_plan *plan, struct problem *problem);

int phone_answer(struct problem *problem);

/* Also declines or cancels. */
int phone_hang_up(struct problem *problem);

/* The call's media, or NULL. */
struct talk *phone_talk(void);

/* For "%H": a few words on the call. */
int phone_print(struct re_printf *pf, void *unused);

/* Takes a request from outside a dialog. */
void phone_take_request(const struct sip_msg *request);
