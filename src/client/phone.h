/* The client's one call. Each of these that fails says why in `problem`. */
#pragma once

#include "client/wav.h"

enum commencement {
	COMMENCE_AS_CALLEE_LIKES,
	COMMENCE_AUTO,
	COMMENCE_MANUAL,
	COMMENCE_FORCED,
};

/* Ends in EVENT_CONNECTED or EVENT_REFUSED. */
int phone_call(const char *callee, enum commencement commencement, struct problem *problem);

int phone_answer(struct problem *problem);

/* Also declines or cancels. */
int phone_hang_up(struct problem *problem);

/* Ends in EVENT_SENT. */
int phone_send(struct speech *speech, struct problem *problem);

/* Takes a request from outside a dialog. */
void phone_take_request(const struct sip_msg *request);
