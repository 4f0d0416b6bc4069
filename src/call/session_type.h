/* The kinds of call that modules serve, by the <session-type> of their mcptt-info. */
#pragma once

#include "call/check.h"

struct participation;

struct session_type {
	struct le le;
	const char *name;
	bool is_private; /* counts towards a user's limit of private calls */

	const struct clause *originating;
	/* Adapts the request that the originating function has admitted and is about to send on. */
	int (*originate)(struct message *invite, const struct admission *admission);

	const struct clause *controlling;
	/* Runs the call that the controlling function has admitted, and takes over its leg. */
	void (*control)(struct leg *caller, const struct message *invite,
			const struct session_type *type);
	/* For a `control` that several types share: makes the leg to whoever is called. */
	int (*invite_callee)(struct leg **callee, struct call *call, const struct message *invite);

	const struct clause *terminating;

	/* At either participating function, as the call begins. May be NULL. */
	int (*take_part)(struct participation *participation, const struct admission *admission);
	/* Stands in for participation_pass_on. May be NULL. */
	void (*pass_on)(struct participation *participation, const struct leg_event *event,
			struct message *outgoing);

	/* It names a group in mcptt-request-uri, and no callee. */
	bool is_group;
	/* Adapts the request, and its devices, at the terminating function. May be NULL. */
	int (*terminate)(struct message *invite, struct admission *admission);
	/* Runs the checks that `control` would, and no more. NULL for a call to users. See
	 * explain.h. */
	void (*explain)(struct call *call, const struct message *invite);
	/* Its callees, or all holders of an alias, are rung at once. */
	bool rings_all;
	/* The user makes or gets a call of another type, by `role`. It may end this one. May be
	 * NULL. */
	void (*on_other_call)(struct participation *participation, enum service role);
	const uint32_t *max_duration; /* in seconds, with floor control; NULL if it has none */
};

/* Keeps `type`, and adds its clauses. */
int session_type_add(struct session_type *type);

/* For a type that builds on another module's. NULL if there is none. */
const struct session_type *session_type_find(const char *name);

void session_types_clear(void);

/*
 * The start of each role: finds the type of the LEG_INVITE, and runs its clause for the role. If
 * the call is refused, so is its leg, and the result is false. End with admission_clear either way.
 */
bool session_type_admits(struct admission *admission, const struct leg_event *event,
			 enum service role);

/* The role of a service that no module provides. */
leg_handler refuse_service;
