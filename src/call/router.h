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
 * Finds where `service` is provided for a user or a group. EHOSTUNREACH if its route leads nowhere.
 * End with destination_clear.
 */
int router_find(struct destination *destination, enum service service, const char *identity);

void destination_clear(struct destination *destination);

/* The caller then sets the leg's handler. */
int router_invite(struct leg **leg, struct call *call, const struct message *invite,
		  const struct destination *destination);
