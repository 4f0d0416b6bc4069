/* The client's call. Each of these that fails says why in `problem`. */
#pragma once

#include "client/mcptt/invitation.h"

/* Ends in EVENT_CONNECTED or EVENT_REFUSED. It follows a 300 and a forwarding by itself. */
int phone_call(const struct call_plan *plan, struct problem *problem);

/* The same, at another user's request. That user is told how it goes, unless this fails. */
int phone_call_for(const struct call_plan *plan, const char *asker);

int phone_answer(struct problem *problem);

/* Also declines or cancels. */
int phone_hang_up(struct problem *problem);

/* Ends in EVENT_EMERGENCY or EVENT_REFUSED. */
int phone_set_emergency(bool on, struct problem *problem);

/* Ends in EVENT_PERIL or EVENT_REFUSED. */
int phone_set_peril(bool on, struct problem *problem);

/* The other party, if the call is in a state to be passed on so. Otherwise NULL. */
const char *phone_peer_for(enum hand_over how);

/* Calls `target` as `asker` has asked, unless that concerns no call of ours. */
void phone_hand_over(enum hand_over how, const char *asker, const char *target, bool is_alias);

/* The call's media, or NULL. */
struct talk *phone_talk(void);

/* For "%H": a few words on the call. */
int phone_print(struct re_printf *pf, void *unused);

/* Takes a request from outside a dialog. */
void phone_take_request(const struct sip_msg *request);
