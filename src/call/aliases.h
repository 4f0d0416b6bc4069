/* What the roles ask about functional aliases, of whichever module provides them. */
#pragma once

#include "call/session_type.h"

struct alias_service {
	bool (*is_active)(const struct user *user, const char *alias);
	/*
	 * At the controlling function, takes over the leg of a call to an alias. Unless it refuses
	 * the call, it goes on to the type's `control`, with the holders as the callees, the latest
	 * first.
	 */
	void (*resolve)(struct leg *caller, const struct message *invite,
			const struct session_type *type);
	/* For explain.h: puts the holders in the alias's place. Returns whether there are any. */
	bool (*explain)(struct call *call, struct message *invite, const struct session_type *type);
	/* The alias that the user has bound to the group and holds now: a libre string, or NULL. */
	char *(*bound_to)(const char *user, const char *group);
};

/* NULL while no module provides it. */
extern const struct alias_service *alias_service;

/* The alias that a client's message names as its sender's, if that is active. Otherwise NULL. */
const char *alias_of_sender(const struct message *from_client, const struct user *user);

/* In a group's call: that of a vouched message, or else the bound one. A libre string, or NULL. */
char *alias_presented(const struct message *vouched, const char *user, const char *group);

static inline bool is_call_to_alias(const struct message *invite)
{
	return info_is_true(invite->info, INFO_CALL_TO_FUNCTIONAL_ALIAS);
}
