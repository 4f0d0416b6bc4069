/* Who sent a request. */
#pragma once

#include <re.h>

/*
 * Returns 0 and the sender's identity as a libre string, or an errno after answering the request.
 */
typedef int(authenticator)(char **identity, const struct sip_msg *request);

/* Sets how senders that no trusted peer vouches for prove themselves. With none, they get 403. */
void trust_set_authenticator(authenticator *authenticate);

bool trust_covers(const struct sip_msg *msg);

/* The identity in P-Asserted-Identity, a sip: one before a tel: one. ENOENT unless trusted. */
int trust_asserted_identity(char **identity, const struct sip_msg *msg);

/*
 * As an authenticator. The identity is NULL if a trusted peer names nobody and nobody can be asked.
 */
int trust_identify(char **identity, const struct sip_msg *request);
