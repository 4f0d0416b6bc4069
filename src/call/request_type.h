/* The kinds of MESSAGE, PUBLISH and SUBSCRIBE that are served, and the ways that they travel. */
#pragma once

#include "call/check.h"

/* Takes the leg over, and closes it with the response. */
typedef void(request_role)(struct leg *leg, const struct message *request);

struct request_type {
	struct le le;
	enum method method;
	const char *event; /* NULL for a MESSAGE */
	/* Several types may share a method and an event package. */
	bool (*claims)(const struct message *request);
	request_role *roles[SERVICE_COUNT];
};

/* Keeps `type`. */
void request_type_add(struct request_type *type);
void request_types_clear(void);

/* For "%H": the event packages that are served. */
int request_types_print_events(struct re_printf *pf, void *unused);

/* Takes a LEG_REQUEST to its type's role. `arg` is what request_service gives. */
leg_handler request_dispatch;
void *request_service(enum service service);

/*
 * Runs a clause. If the request is refused, so is its leg, and the result is false. End with
 * admission_clear either way.
 */
bool request_admits(struct admission *admission, const struct clause *clause, struct leg *leg,
		    const struct message *request);

/*
 * Starts a request of our own, to where `service` is provided for `identity`. The caller then sets
 * the leg's handler.
 */
int request_start(struct leg **leg, const struct message *request, enum service service,
		  const char *identity);
