/* Passing a request on. Each of these takes the leg over, and sends back what comes of it. */
#pragma once

#include "call/check.h"
#include "store/bindings.h"

/* To where `service` is provided for `identity`. A NULL `request` is one that found no memory. */
void request_relay(struct leg *leg, const struct message *request, enum service service,
		   const char *identity);

/* The same, and `on_outcome` is called once, before the response goes back. */
typedef void(relay_outcome_handler)(bool accepted, void *arg);
void request_relay_then(struct leg *leg, const struct message *request, enum service service,
			const char *identity, relay_outcome_handler *on_outcome, void *arg);

/* To all the devices that the admission has found. One that accepts is enough. */
void request_relay_to_devices(struct leg *leg, const struct admission *admission);

/* Starts a request to one device, as it is. The caller then sets the leg's handler. */
int request_send_to_device(struct leg **leg, struct call *call, const struct message *request,
			   const struct binding *device);

/*
 * A user's SUBSCRIBE, as request_relay. It ends when the user logs off, or loses the right
 * `needed`; that is RIGHT_COUNT for none.
 */
void request_relay_subscription(struct leg *leg, const struct message *request,
				const struct user *subscriber, enum right needed,
				enum service service, const char *identity);

int request_relays_open(void);
void request_relays_close(void);
