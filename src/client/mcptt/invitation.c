#include "client/mcptt/invitation.h"

#include "base/errors.h"
#include "base/text.h"
#include "client/mcptt/content.h"
#include "client/mcptt/enrolments.h"
#include "client/mcptt/options.h"
#include "client/mcptt/regroups.h"
#include "sip/mcptt_tags.h"
#include "wire/body.h"
#include "wire/xml.h"

/* RFC 8101. A server that is configured otherwise puts its own values in their place. */
#define NORMAL_PRIORITY "Resource-Priority: mcpttp.0\r\n"
#define PERIL_PRIORITY "Resource-Priority: mcpttp.10\r\n"
#define EMERGENCY_PRIORITY "Resource-Priority: mcpttp.15\r\n"

static const char *true_if(bool condition)
{
	return condition ? "true" : NULL;
}

static const struct {
	const char *name;
	const char *value;
} commencements[] = {
	[COMMENCE_AUTO] = {"Answer-Mode", "Auto"},
	[COMMENCE_MANUAL] = {"Answer-Mode", "Manual"},
	[COMMENCE_FORCED] = {"Priv-Answer-Mode", "Auto"},
};

static int describe(struct content *content, const struct call_plan *plan)
{
	int err = content_set(content, INFO_SESSION_TYPE,
			      plan->group_type		 ? plan->group_type
			      : plan->listening_type	 ? "ambient-listening"
			      : plan->is_first_to_answer ? "first-to-answer"
							 : "private");

	error_keep(&err, content_set(content, INFO_REQUEST_URI,
				     plan->group_type ? plan->callees->uris[0] : NULL));
	error_keep(&err,
		   content_set(content, INFO_ASSOCIATED_GROUP_ID,
			       plan->group_type ? regroups_associated_group(plan->callees->uris[0])
						: NULL));
	error_keep(&err, content_set(content, INFO_IMMINENT_PERIL, true_if(plan->peril)));
	error_keep(&err, content_set(content, INFO_AMBIENT_LISTENING_TYPE, plan->listening_type));
	error_keep(&err, content_set(content, INFO_REMOTELY_INITIATED,
				     true_if(plan->is_remotely_initiated)));
	error_keep(&err, content_set(content, INFO_BROADCAST, true_if(plan->broadcast)));
	error_keep(&err, content_set(content, INFO_CLIENT_ID, options.client_id));
	error_keep(&err, content_set(content, INFO_FUNCTIONAL_ALIAS, enrolments_current_alias()));
	error_keep(&err,
		   content_set(content, INFO_CALL_TO_FUNCTIONAL_ALIAS, true_if(plan->is_to_alias)));
	error_keep(&err, content_set(content, INFO_CALLED_FUNCTIONAL_ALIAS, plan->called_alias));
	error_keep(&err, content_set(content, INFO_CALL_TRANSFER,
				     true_if(plan->hand_over == HAND_OVER_TRANSFER)));
	error_keep(&err, content_set(content, INFO_CALL_FORWARDING,
				     true_if(plan->hand_over == HAND_OVER_FORWARDING)));
	error_keep(&err, content_set(content, INFO_EMERGENCY, true_if(plan->emergency)));
	if (plan->emergency)
		error_keep(&err, content_set(content, INFO_ALERT, plan->alert ? "true" : "false"));
	return err;
}

static int write_headers(struct mbuf *mb, const struct call_plan *plan)
{
	return mbuf_printf(mb, "%sP-Preferred-Service: " MCPTT_SERVICE "\r\n%s",
			   MCPTT_ACCEPT_CONTACT,
			   plan->emergency || plan->group_in_emergency ? EMERGENCY_PRIORITY
			   : plan->peril || plan->group_in_peril       ? PERIL_PRIORITY
								       : "");
}

int invitation_write(struct mbuf *mb, const struct call_plan *plan, const struct mbuf *sdp)
{
	struct content content = {.sdp = sdp,
				  .callees = plan->group_type ? NULL : mem_ref(plan->callees)};
	int err = FIRST_ERROR(describe(&content, plan), write_headers(mb, plan));

	if (plan->commencement)
		error_keep(&err,
			   mbuf_printf(mb, "%s: %s\r\n", commencements[plan->commencement].name,
				       commencements[plan->commencement].value));
	if (!err)
		err = content_write(mb, &content);
	content_clear(&content);
	return err;
}

/* The headers part of an entry's URI, which is fit for an XML attribute as it is. */
static int write_uri_headers(struct mbuf *mb, const struct call_plan *plan, const struct mbuf *sdp)
{
	struct content content = {.sdp = sdp};
	struct mbuf whole = {0};
	int err = describe(&content, plan);

	if (!err)
		err = content_write(&whole, &content);
	struct pl body = {(const char *)whole.buf, whole.end};
	struct pl type = text_cut_line(&body);

	text_skip(&type, "Content-Type: ");
	while (text_cut_line(&body).l)
		;
	if (plan->commencement)
		error_keep(&err,
			   mbuf_printf(mb, "%s=%s&amp;", commencements[plan->commencement].name,
				       commencements[plan->commencement].value));
	if (!err)
		err = mbuf_printf(mb, "Content-Type=%H&amp;body=%H", uri_header_escape, &type,
				  uri_header_escape, &body);
	mbuf_reset(&whole);
	content_clear(&content);
	return err;
}

/* Only the first entry needs the SDP. */
int invitation_write_refer(struct mbuf *mb, const struct call_plan *plan, const struct mbuf *sdp)
{
	unsigned long long id = rand_u64();
	struct mbuf list = {0};
	struct body body = {0};
	int err = mbuf_write_str(
		&list, XML_DECLARATION
		"<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>");

	for (size_t i = 0; i < plan->callees->count; i++) {
		error_keep(&err, mbuf_printf(&list, "<entry uri=\"%H?", xml_escape,
					     plan->callees->uris[i]));
		error_keep(&err, write_uri_headers(&list, plan, i ? NULL : sdp));
		error_keep(&err, mbuf_write_str(&list, "\"/>"));
	}
	error_keep(&err, mbuf_write_str(&list, "</list></resource-lists>"));
	error_keep(&err, write_headers(mb, plan));
	error_keep(&err,
		   mbuf_printf(mb, "Refer-To: <cid:%016llx@%s>\r\nContent-ID: <%016llx@%s>\r\n", id,
			       options.domain, id, options.domain));
	body_set(&body, BODY_RESOURCE_LIST, &list);
	if (!err)
		err = body_write(mb, &body);
	mbuf_reset(&list);
	return err;
}

int invitation_write_change(struct mbuf *mb, const struct call_plan *plan, const struct mbuf *sdp)
{
	struct content content = {.sdp = sdp};
	bool on = plan->changes_peril ? plan->peril : plan->emergency;
	int err = FIRST_ERROR(
		content_set(&content, plan->changes_peril ? INFO_IMMINENT_PERIL : INFO_EMERGENCY,
			    on ? "true" : "false"),
		mbuf_write_str(mb, !on			 ? NORMAL_PRIORITY
				   : plan->changes_peril ? PERIL_PRIORITY
							 : EMERGENCY_PRIORITY));

	if (!err && plan->group_type && plan->alert && !on && !plan->changes_peril)
		err = content_set(&content, INFO_ALERT, "false");
	if (!err)
		err = content_write(mb, &content);
	content_clear(&content);
	return err;
}
