/* A leg to another role in this process: no socket, and no second parse. */
#pragma once

#include "call/leg.h"

/* `role` gets the far end with the LEG_INVITE. */
int local_leg_invite(struct leg **leg, struct call *call, const struct message *invite,
		     leg_handler *role);
