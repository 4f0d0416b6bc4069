/* The three roles that a call passes through. Each takes over the leg of its LEG_INVITE. */
#pragma once

#include "call/check.h"
#include "store/bindings.h"

leg_handler originating_role;
leg_handler controlling_role;
leg_handler terminating_role;

/* What the originating role does with a call that has been admitted. It takes the leg over. */
void originating_start(struct leg *client, const struct admission *admission);

/* Another way to invite a device than by a new INVITE. ENOENT if it has none for this call. */
typedef int(device_inviter)(struct leg **leg, struct call *call, const struct message *invite,
			    const struct binding *device);
void terminating_set_shortcut(device_inviter *invite);
