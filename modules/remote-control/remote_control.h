/* What the files of the module `remote-control` share. */
#pragma once

#include "call/participation.h"

/* ambient_participating.c */
int ambient_open(void);

/* ambient_controlling.c */
void ambient_control(struct leg *caller, const struct message *invite,
		     const struct session_type *type);
/* `role` is the function that says so. */
void ambient_log(const struct call *call, const struct message *invite, const char *callee,
		 const char *role);

/* ambient_in_call.c. Both return true if they have dealt with the event. */
/* Only new keys go on to the heard radio, and then `outgoing` has nothing that it might show. */
bool ambient_hold_back(const struct leg_event *from_listener, struct message *outgoing);
/* From either party, since nobody would get it. `user` is its sender, or NULL. */
bool ambient_refuse_call_for_help(const struct leg_event *event, const char *user);

/* In remote-init the caller listens, and in local-init the caller is heard. */
static inline bool caller_listens(const struct message *invite)
{
	return info_is(invite->info, INFO_AMBIENT_LISTENING_TYPE, "remote-init");
}

/* group_requests.c */
int group_requests_open(void);
