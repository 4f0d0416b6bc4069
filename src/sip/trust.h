/* Who sent a request. */
#pragma once

#include "base/settings.h"

/*
 * Returns 0 and the sender's identity as a libre string, or an errno after answering the request.
 */
typedef int(authenticator)(char **identity, const struct sip_msg *request);

/* Sets how senders that no trusted peer vouches for prove themselves. With none, they get 403. */
void trust_set_authenticator(authenticator *authenticate);
bool trust_can_challenge(void);

typedef bool(user_test)(const char *sip_uri);
void trust_set_user_test(user_test *test);

/* Whether `owner` is a user, and a trusted peer says that the request is from another one. */
bool trust_names_another_user(const struct sip_msg *request, const char *owner);

/* Whether its sender is trusted, by its address or by the certificate of its connection. */
bool trust_covers(const struct sip_msg *msg);

/* NULL for a stranger. With no connection, a TLS hop counts if a new one would need a certificate.
 */
const struct peer_setting *trust_peer(const struct hop *hop);

/* The identity in P-Asserted-Identity, a sip: one before a tel: one. ENOENT unless trusted. */
int trust_asserted_identity(char **identity, const struct sip_msg *msg);

/*
 * As an authenticator. The identity is NULL if a trusted peer names nobody and nobody can be asked.
 */
int trust_identify(char **identity, const struct sip_msg *request);
