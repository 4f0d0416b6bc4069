/* What a SUBSCRIBE to xcap-diff asks for, and who asks (TS 24.484 and TS 24.481 6.3.13). */
#include "base/text.h"
#include "call/bindings.h"
#include "call/message_sip.h"
#include "documents.h"
#include "sip/header.h"
#include "sip/trust.h"
#include "web/addresses.h"

static bool accepts_differences(const struct sip_msg *subscribe)
{
	struct header_values ranges = header_values(subscribe, "Accept");

	for (struct pl range; header_next(&ranges, &range);) {
		range = syntax_cut(&range, ';');
		if (text_is(range, DIFFERENCES_TYPE) || text_is(range, "application/*") ||
		    text_is(range, "*/*"))
			return true;
	}
	return !header_get(subscribe, "Accept").p;
}

static int read_parts(struct subscribe *result, const struct body *body)
{
	char root[SITE_URL_SIZE];
	int err = body_has(body, BODY_INFO)
			  ? info_read(&result->info, body->parts[BODY_INFO].content, &result->fault)
			  : 0;

	re_snprintf(root, sizeof(root), "%s" XCAP_PATH, web_service->url);
	if (!err && body_has(body, BODY_RESOURCE_LIST))
		err = selectors_read(&result->wanted, body->parts[BODY_RESOURCE_LIST].content, root,
				     &result->fault);
	return err;
}

uint16_t subscribers_read(struct subscribe *result, const struct sip_msg *subscribe,
			  const char *identity)
{
	struct neighbour sender = {0};
	struct body body = {0};

	*result = (struct subscribe){0};
	if (!accepts_differences(subscribe))
		return 406;

	int err = neighbour_set(&sender, (struct hop){subscribe->tp, subscribe->src}, false,
				identity);

	if (!err)
		err = message_split_body(&body, subscribe, &result->fault);
	if (!err)
		err = body_open(&body, &sender, false, &result->warning);
	if (!err && !result->warning)
		err = read_parts(result, &body);
	body_clear(&body);
	neighbour_clear(&sender);
	return err == EBADMSG ? 400 : err ? 500 : result->warning ? 403 : 0;
}

/* As when it logs on: the token says who it is only where tokens are checked. */
uint16_t subscribers_identify(struct asker *asker, struct subscribe *read,
			      const struct sip_msg *subscribe, const char *identity)
{
	const char *token = verify_token ? info_get(read->info, INFO_ACCESS_TOKEN) : NULL;
	struct bearer bearer = {0};

	read->cause = "no-such-user";

	int err = token ? tokens_verify(&bearer, token, &read->cause)
			: askers_identify(asker, identity, trust_covers(subscribe));

	if (token)
		*asker = (struct asker){bearer.user, bearer.scopes};
	read->warning = err == EACCES ? WARN_AUTHORISATION_FAILED : WARN_NONE;
	return err == EACCES ? 403 : err ? 500 : 0;
}

void subscribers_clear(struct subscribe *read)
{
	mem_deref(read->info);
	mem_deref(read->wanted);
}
