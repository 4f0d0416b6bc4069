/* Service authorisation (TS 24.379 7.3): binding a SIP identity to an MCPTT ID. */
#pragma once

#include "call/bindings.h"

/* PUBLISH with Event: poc-settings. `identity` may be NULL. */
void authorisation_take_publish(const struct sip_msg *request, const char *identity);

/* Whether a REGISTER is a trusted peer's word about a user, and so for the next function. */
bool authorisation_is_third_party(const struct sip_msg *request);
void authorisation_take_third_party(const struct sip_msg *request);

/*
 * For a registrar, inside its write transaction: binds the device if its REGISTER asks for the
 * service. On failure `*response` is the refusal, and otherwise a 200.
 */
int authorisation_take_register(struct message **response, const struct sip_msg *request,
				const char *identity, uint32_t expires);

/* The expiry that a REGISTER asks for one of its Contact values. Returns 0 or EBADMSG. */
int register_expires(const struct sip_msg *request, struct pl contact_value, uint32_t *expires);
