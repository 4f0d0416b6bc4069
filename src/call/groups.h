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

/* `*group` is a libre object, or NULL. The second leaves out what regrouping adds. */
uint16_t groups_find(struct group **group, const char *id);
uint16_t groups_find_plain(struct group **group, const char *id);

/* Takes the leg over. `group` is borrowed, and is NULL if it has no document. */
typedef void(group_role)(struct leg *leg, const struct message *request, struct group *group);

/*
 * Takes the leg over, and hands it to `role` once the document of the request's mcptt-request-uri
 * is there. If that cannot be had, it refuses the request with warning 114.
 */
void groups_serve(struct leg *leg, const struct message *request, group_role *role);

/* Some document has come, changed or gone. */
void groups_changed(void);

/* A number that changes then. */
uint64_t groups_generation(void);

void groups_close(void);

/* How an INVITE has come to a group's call. */
enum entrance {
	AT_CONTROLLING,
	AT_NON_CONTROLLING, /* 10.1.1.5.y: the temporary group is asked first */
	WHILE_CUT_OFF,	    /* the same, but its server is known to be lost */
	FROM_CONSTITUENT,   /* these two are links between a temporary group's servers */
	FROM_SUPERIOR,
};

/* What the module that runs group calls provides. */
struct group_service {
	/* The type that serves an INVITE to a session identity. */
	const struct session_type *(*type_of_session)(const struct message *invite);
	/* Applies the latest documents to all that is live. That merges and splits calls. */
	void (*review)(void);
	/*
	 * Takes the leg over, and starts or joins the group's call if the checks allow. A call that
	 * starts invites the members. `named` is the constituent that the caller asked for, or
	 * NULL.
	 */
	void (*enter)(struct leg *leg, const struct message *invite, struct group *group,
		      enum entrance entrance, const struct group *named);
	bool (*has_call)(const char *group);
	/* The temporary group whose server has the floor of the group's call, or NULL. */
	const char *(*superior_of)(const char *group);
	void (*end_call)(const char *group, const char *cause);
	/* These two take a MESSAGE over, for the affiliated members or for one user. */
	void (*tell_members)(struct message *notice, struct group *group);
	void (*tell_user)(struct message *notice, const char *user);
	const struct group_call_verbs *calls; /* see group_calls.h */
};

/* What the module that joins groups provides. */
struct regroup_service {
	/* Puts in place of a plain look-up's result what regrouping makes of it. */
	uint16_t (*complete)(struct group **group, const char *id, uint16_t status);
	/* The identity whose routes stand for that one's. */
	const char *(*routed_as)(const char *id);
	/* Sees each INVITE for a group first. Returns whether it has taken the leg over. */
	bool (*divert)(struct leg *leg, const struct message *invite, struct group *group);
	/* The role that carries a call's invitation of a constituent, or of a temporary group. */
	leg_handler *link;
	void (*on_affiliated)(const struct group *group, const char *user);
	/* A group of this server's by which the user is in the temporary one: a libre string, or
	 * NULL. */
	char *(*constituent_for)(const char *temporary_group, const char *user);
	const uint32_t *patience_ms;	      /* with a partner that is silent */
	const struct group_call_hooks *hooks; /* see group_calls.h; may be NULL */
};

/* Each is NULL while no module provides it. */
extern const struct group_service *group_service;
extern const struct regroup_service *regroup_service;
