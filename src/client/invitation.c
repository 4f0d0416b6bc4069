#include "client/invitation.h"

#include "client/aliases.h"
#include "client/content.h"
#include "client/options.h"
#include "sip/mcptt_tags.h"

/* RFC 8101. A server that is configured otherwise puts its own values in their place. */
#define NORMAL_PRIORITY "Resource-Priority: mcpttp.0\r\n"
#define EMERGENCY_PRIORITY "Resource-Priority: mcpttp.15\r\n"

static const char *true_if(bool condition)
{
	return condition ? "true" : NULL;
}

int invitation_write(struct mbuf *mb, const struct call_plan *plan, const struct mbuf *sdp)
{
	static const char *const headers[] = {
		[COMMENCE_AUTO] = "Answer-Mode: Auto\r\n",
		[COMMENCE_MANUAL] = "Answer-Mode: Manual\r\n",
		[COMMENCE_FORCED] = "Priv-Answer-Mode: Auto\r\n",
	};
	struct content content = {.sdp = sdp, .callees = mem_ref(plan->callees)};
	int err = content_set(&content, INFO_SESSION_TYPE,
			      plan->is_first_to_answer ? "first-to-answer" : "private");

	err |= content_set(&content, INFO_CLIENT_ID, options.client_id);
	err |= content_set(&content, INFO_FUNCTIONAL_ALIAS, aliases_current());
	err |= content_set(&content, INFO_CALL_TO_FUNCTIONAL_ALIAS, true_if(plan->is_to_alias));
	err |= content_set(&content, INFO_CALLED_FUNCTIONAL_ALIAS, plan->called_alias);
	err |= content_set(&content, INFO_CALL_TRANSFER,
			   true_if(plan->hand_over == HAND_OVER_TRANSFER));
	err |= content_set(&content, INFO_CALL_FORWARDING,
			   true_if(plan->hand_over == HAND_OVER_FORWARDING));
	err |= content_set(&content, INFO_EMERGENCY, true_if(plan->emergency));
	if (plan->emergency)
		err |= content_set(&content, INFO_ALERT, plan->alert ? "true" : "false");
	err |= mbuf_printf(mb, "%sP-Preferred-Service: " MCPTT_SERVICE "\r\n%s%s",
			   MCPTT_ACCEPT_CONTACT, headers[plan->commencement],
			   plan->emergency ? EMERGENCY_PRIORITY : "");
	if (!err)
		err = content_write(mb, &content);
	content_clear(&content);
	return err;
}

int invitation_write_change(struct mbuf *mb, bool emergency, const struct mbuf *sdp)
{
	struct content content = {.sdp = sdp};
	int err = content_set(&content, INFO_EMERGENCY, emergency ? "true" : "false") |
		  mbuf_write_str(mb, emergency ? EMERGENCY_PRIORITY : NORMAL_PRIORITY);

	if (!err)
		err = content_write(mb, &content);
	content_clear(&content);
	return err;
}
