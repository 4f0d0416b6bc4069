/* The notifier: who has subscribed to what, for any event package. */
#pragma once

#include "call/leg.h"

/* One kind of state that can be subscribed to. */
struct topic {
	/* Fills a NOTIFY with the whole state of a resource. */
	int (*describe)(struct message *notice, const char *resource);
	/* Each NOTIFY names its subscriber in mcptt-request-uri. */
	bool names_subscriber;
};

/* Takes over the leg of a SUBSCRIBE that has been admitted, and tells it the state. */
void watchers_add(const struct topic *topic, const char *resource, struct leg *leg,
		  const struct message *subscribe);

/* The state has changed. `request_id`, which may be NULL, names the PUBLISH that changed it. */
void watchers_notify(const struct topic *topic, const char *resource, char *request_id);

/* Ends a resource's subscriptions, but for those that `keeps`, which may be NULL, says stay. */
void watchers_end(const struct topic *topic, const char *resource,
		  bool (*keeps)(const char *subscriber, void *arg), void *arg);

int watchers_open(void);
void watchers_close(void);
