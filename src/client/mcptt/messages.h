/* The MESSAGEs of transfer and forwarding, from either side. */
#pragma once

#include "client/mcptt/phone.h"

/* Asks the other party of the call to call `target`. Ends in EVENT_HANDED_ON or EVENT_REFUSED. */
int messages_ask(enum hand_over how, const char *target, struct problem *problem);

/* Tells the one who asked how the call that was asked for has gone. */
void messages_tell_outcome(enum hand_over how, const char *asker, bool succeeded);

void messages_take(const struct sip_msg *message);

void messages_close(void);
