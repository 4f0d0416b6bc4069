/* Service authorisation (TS 24.379 7.3): binding a SIP identity to an MCPTT ID. */
#pragma once

#include "call/bindings.h"
#include "call/neighbour.h"
#include "store/registrations.h"

/* PUBLISH with Event: poc-settings. `identity` may be NULL. */
void authorisation_take_publish(const struct sip_msg *request, const char *identity);

/* A core may assert a sip: and a tel: identity. If only the other one is a user's, takes that. */
void authorisation_choose_identity(char **identity, const struct sip_msg *request);

/* Some clients put the service's identity in To, where their own belongs. */
bool register_is_to_service(const struct sip_msg *request);

/*
 * For a registrar, inside its write transaction: binds the device if its REGISTER asks for the
 * service. On failure `*response` is the refusal, and otherwise a 200. It sets `sender`.
 */
int authorisation_take_register(struct message **response, const struct sip_msg *request,
				const char *identity, struct neighbour *sender, uint32_t expires);

/*
 * The same for a core's REGISTER. `registration` has been stored or ended, and `has_tag` says
 * whether the device's Contact has the MCPTT feature tag.
 */
int authorisation_take_third_party(struct message **response, const struct sip_msg *request,
				   const struct registration *registration, bool has_tag,
				   struct neighbour *sender);

/* The expiry that a REGISTER asks for one of its Contact values. Returns 0 or EBADMSG. */
int register_expires(const struct sip_msg *request, struct pl contact_value, uint32_t *expires);
