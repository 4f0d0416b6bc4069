/* A leg to a host name that is yet to be resolved. It then becomes the leg to that host. */
#pragma once

#include "call/sip_leg.h"

typedef int(leg_starter)(struct leg **leg, struct call *call, const struct message *request,
			 const struct sip_target *target, void *arg);

/* Calls `start` at once, or when the target has an address. EHOSTUNREACH if it has none. */
int locating_leg_start(struct leg **leg, struct call *call, const struct message *request,
		       const struct sip_target *target, leg_starter *start, void *arg);

/* The usual `start`: an INVITE or another request on the network. */
leg_starter leg_start_on_network;
