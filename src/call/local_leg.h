/* A leg to another role in this process: no socket, and no second parse. */
#pragma once

#include "call/leg.h"

/* `role` gets the far end with the LEG_INVITE or LEG_REQUEST. */
int local_leg_send(struct leg **leg, struct call *call, const struct message *request,
		   leg_handler *role, void *arg);
