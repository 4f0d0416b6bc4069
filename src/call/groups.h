/* The group interface: where groups' documents come from, and what can be asked of their calls. */
#pragma once

#include "call/session_type.h"
#include "wire/group.h"

/* A look-up gives a SIP status: these three, or the failure that is to go with warning 114. */
enum {
	GROUP_PENDING = 100,
	GROUP_FOUND = 200,
	GROUP_UNKNOWN = 404,
};

/*
 * Another place than the store to find documents in. It gives 0 for a group that is not its own.
 * After GROUP_PENDING, and when a document changes, it calls groups_changed.
 */
typedef uint16_t(group_source)(struct group **group, const char *id);
void groups_set_source(group_source *source);

/* `*group` is a libre object, or NULL. */
uint16_t groups_find(struct group **group, const char *id);

/* Takes the leg over. `group` is borrowed, and is NULL if it has no document. */
typedef void(group_role)(struct leg *leg, const struct message *request, struct group *group);

/*
 * Takes the leg over, and hands it to `role` once the document of the request's mcptt-request-uri
 * is there. If that cannot be had, it refuses the request with warning 114.
 */
void groups_serve(struct leg *leg, const struct message *request, group_role *role);

/* Some document has come, changed or gone. */
void groups_changed(void);

void groups_close(void);

/* What the module that runs group calls provides. */
struct group_service {
	/* The type that serves an INVITE to a session identity. */
	const struct session_type *(*type_of_session)(const struct message *invite);
	/* Applies the latest documents to all that is live. */
	void (*review)(void);
};

/* NULL while no module provides it. */
extern const struct group_service *group_service;
