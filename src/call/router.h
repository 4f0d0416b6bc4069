/* The router finds the next role of a call, here or on another server, by the table `route`. */
#pragma once

#include "base/settings.h"
#include "call/leg.h"

struct destination {
	enum service service;
	char *identity; /* of that service on its server; NULL if it is here */
	struct flow flow;
};

/* Sets the handler that gets a service's calls in this process, with the LEG_INVITE. */
void router_set_role(enum service service, leg_handler *role);
leg_handler *router_role(enum service service);

/*
 * Finds where `service` is provided for a user, an alias or a group. ENXIO if its route leads
 * nowhere. End with destination_clear.
 */
int router_find(struct destination *destination, enum service service, const char *identity);

void destination_clear(struct destination *destination);

/* For a role that is no service of ours. ENOENT if no row sends it to another server. */
int router_find_role(struct destination *destination, const char *role, const char *default_user,
		     const char *identity);

/* For the session identity of a call on the group: a URI, or NULL for one of ours. */
int router_find_focus(struct destination *destination, const char *focus, const struct hop *sender,
		      const char *group);

/* For the Contact and the mcptt-request-uri of a 302. Only a trusted peer is reached. */
int router_follow(struct destination *destination, const struct message *redirection);

/* These two begin a leg with an INVITE or another request. The caller then sets its handler. */
int router_send(struct leg **leg, struct call *call, const struct message *request,
		const struct destination *destination);

/* To what router_find finds. A NULL `identity` stays here. */
int router_send_to(struct leg **leg, struct call *call, const struct message *request,
		   enum service service, const char *identity);
