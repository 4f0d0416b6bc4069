#include "sip/trust.h"

#include <string.h>

#include "base/identity.h"
#include "base/log.h"
#include "base/settings.h"
#include "libre/stream.h"
#include "sip/header.h"
#include "sip/reply.h"

static authenticator *current_authenticator;
static user_test *is_a_users;

void trust_set_authenticator(authenticator *authenticate)
{
	current_authenticator = authenticate;
}

bool trust_can_challenge(void)
{
	return current_authenticator != NULL;
}

void trust_set_user_test(user_test *test)
{
	is_a_users = test;
}

static const struct peer_setting *find_peer(const struct hop *hop, bool needs_proof)
{
	const struct peer_setting *peer = settings_trusted_peer(&hop->address);

	if (peer || hop->transport != SIP_TRANSP_TLS)
		return peer;

	const char *names = streams_certified_names(hop);

	return names || needs_proof ? settings_certified_peer(names, &hop->address)
				    : settings_tls_peer_at(&hop->address);
}

const struct peer_setting *trust_peer(const struct hop *hop)
{
	return find_peer(hop, false);
}

bool trust_covers(const struct sip_msg *msg)
{
	return find_peer(&(struct hop){msg->tp, msg->src}, true) != NULL;
}

int trust_asserted_identity(char **identity, const struct sip_msg *msg)
{
	struct header_values values = header_values(msg, "P-Asserted-Identity");
	struct pl value;
	int result = ENOENT;

	if (!trust_covers(msg))
		return ENOENT;
	while (header_next(&values, &value)) {
		int err = identity_read_header(identity, value);

		if (err == ENOMEM || (!err && strncmp(*identity, "sip:", 4) == 0))
			return err;
		if (!err)
			result = 0;
	}
	return result;
}

/* A core may assert an identity that we do not know, such as the owner's telephone number. */
bool trust_names_another_user(const struct sip_msg *request, const char *owner)
{
	struct header_values values = header_values(request, "P-Asserted-Identity");
	bool names_owner = false;
	bool names_another = false;
	char *asserted = NULL;
	struct pl value;

	if (!owner || !is_a_users)
		return false;
	for (int i = 0; i < 2 && header_next(&values, &value); i++) {
		if (identity_read_header(&asserted, value))
			continue;
		names_owner |= strcmp(asserted, owner) == 0;
		names_another |= !names_owner && is_a_users(asserted);
	}
	mem_deref(asserted);
	return names_another && !names_owner && is_a_users(owner);
}

int trust_identify(char **identity, const struct sip_msg *request)
{
	int err = trust_asserted_identity(identity, request);

	if (err == ENOMEM)
		reply_stateless(request, 500, NULL, NO_BODY);
	if (err != ENOENT)
		return err;
	if (current_authenticator) {
		err = current_authenticator(identity, request);
		if (!err && request->tp != SIP_TRANSP_UDP)
			streams_vouch_for(&(struct hop){request->tp, request->src});
		return err;
	}
	if (trust_covers(request))
		return 0;
	log_sparingly(LOG_INFO, "refused method=%r source=%J status=403 cause=not-a-trusted-peer",
		      &request->met, &request->src);
	reply_stateless(request, 403, NULL, NO_BODY);
	return EACCES;
}
