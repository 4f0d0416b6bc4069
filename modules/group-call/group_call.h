/*
 * What all parts of the module `group-call` share. Each folder is a part, and the header of its
 * name is all that the other parts see of it.
 */
#pragma once

#include "call/group_calls.h"

struct group_call_settings {
	uint32_t buffer_ms;
	uint32_t emergency_time_limit;
};

extern struct group_call_settings group_call_settings;
extern struct session_type prearranged_type;
extern struct session_type chat_type;

static inline const char *group_named_in(const struct message *request)
{
	return info_get(request->info, INFO_REQUEST_URI);
}

static inline const char *user_named_in(const struct message *request)
{
	return info_get(request->info, INFO_CALLING_USER_ID);
}

/* Who has made an admitted request. Through a server, that may be one whom no document here has. */
static inline const char *sender_of(const struct admission *admission)
{
	const char *named = admission->member->is_group ? user_named_in(admission->request) : NULL;

	return named ? named : admission->member->id;
}
