/* Sending and taking MESSAGEs, and those of transfer and forwarding, from either side. */
#pragma once

#include "client/mcptt/content.h"
#include "client/mcptt/phone.h"
#include "sip/request.h"

/* To the server, for `addressee` unless that is NULL. It clears `content`, and replaces `*request`.
 */
int messages_send(struct request **request, const char *addressee, struct content *content,
		  response_handler *on_response);

/* Asks the other party of the call to call `target`. Ends in EVENT_HANDED_ON or EVENT_REFUSED. */
int messages_ask(enum hand_over how, const char *target, struct problem *problem);

/* Tells the one who asked how the call that was asked for has gone. */
void messages_tell_outcome(enum hand_over how, const char *asker, bool succeeded);

void messages_take(const struct sip_msg *message);

void messages_close(void);
