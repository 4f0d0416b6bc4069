/*
 * A device's registration, with this server or with a SIP core, and the bindings that end with it.
 * What changes them runs inside the caller's write transaction.
 */
#pragma once

#include "call/bindings.h"
#include "store/registrations.h"

/* Starts ending those that run out. */
void registrations_open(void);
void registrations_close(void);

/* Sets the Contact and the device from one Contact value. Returns 0, EBADMSG or ENOMEM. */
int registration_read_contact(struct registration *registration, struct pl value);

/* Whether a Contact value has the MCPTT feature tag. */
bool contact_has_mcptt_tag(struct pl value);

/* The one among an identity's that `wanted` takes the place of, or NULL. */
const struct registration *registration_find_earlier(const struct list *all,
						     const struct registration *wanted);

/* Whether `wanted` may be from a device that has started again. `earlier` may be NULL. */
bool registration_shows_restart(const struct registration *earlier,
				const struct registration *wanted);

/* Stores `wanted`, and has the bindings of `earlier`, which may be NULL, follow it. */
int registration_renew(const struct registration *earlier, const struct registration *wanted);

int registration_end(const struct registration *registration, enum binding_cause cause);

/*
 * The registration of a request's sender, as a libre object, or NULL if we cannot tell. `client_id`
 * may be NULL.
 */
int registration_of_sender(struct registration **registration, const struct sip_msg *request,
			   const char *sip_uri, const char *client_id);
