/* A leg that is a MESSAGE, a PUBLISH or a subscription on the network. */
#pragma once

#include "call/sip_leg.h"

/* Answers a bad request itself. Otherwise `role` gets the leg with the LEG_REQUEST. */
void request_leg_receive(const struct sip_msg *request, const char *identity, bool from_server,
			 leg_handler *role, void *arg);

int request_leg_send(struct leg **leg, struct call *call, const struct message *request,
		     const struct sip_target *target);

/* Ends them all, from both sides. */
void request_legs_end_all(const struct message *ending);

/* Those that we serve, and those that we hold at other servers. */
size_t subscription_count(void);
