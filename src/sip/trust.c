#include "sip/trust.h"

#include <string.h>

#include "base/identity.h"
#include "base/log.h"
#include "base/settings.h"
#include "sip/header.h"
#include "sip/reply.h"

static authenticator *current_authenticator;

void trust_set_authenticator(authenticator *authenticate)
{
	current_authenticator = authenticate;
}

bool trust_covers(const struct sip_msg *msg)
{
	return settings_trusted_peer(&msg->src) != NULL;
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

int trust_identify(char **identity, const struct sip_msg *request)
{
	int err = trust_asserted_identity(identity, request);

	if (err == ENOMEM)
		reply_stateless(request, 500, NULL, NO_BODY);
	if (err != ENOENT)
		return err;
	if (current_authenticator)
		return current_authenticator(identity, request);
	if (trust_covers(request))
		return 0;
	log_line(LOG_INFO, "refused method=%r source=%J status=403 cause=not-a-trusted-peer",
		 &request->met, &request->src);
	reply_stateless(request, 403, NULL, NO_BODY);
	return EACCES;
}
