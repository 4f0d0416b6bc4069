#include "call/message_sip.h"

#include "base/errors.h"
#include "base/identity.h"
#include "base/syntax.h"
#include "base/text.h"
#include "sip/dialog.h"
#include "sip/header.h"
#include "sip/mcptt_tags.h"
#include "sip/reply.h"
#include "sip/trust.h"

enum {
	PASSED_ON_MAX = 2048, /* bytes of headers that we copy unread; later ones are left out */
};

#define LACKS_HEADER "MCPTT-Lacks"
#define SILENCE "<file:///dev/null>"
#define MAY_RELEASE "+g.3gpp.mcptt.ambient-listening-call-release"

static const char *const answer_modes[] = {
	[ANSWER_MODE_AUTO] = "Auto", [ANSWER_MODE_MANUAL] = "Manual"};
static const char *const answer_states[] = {
	[ANSWER_STATE_UNCONFIRMED] = "Unconfirmed",
	[ANSWER_STATE_CONFIRMED] = "Confirmed",
};

static int collect(struct mbuf *all, const struct sip_msg *msg, const char *name, bool as_lines)
{
	struct header_values values = header_values(msg, name);
	struct pl line;
	int err = 0;

	while (header_next_line(&values, &line) && all->end + line.l <= PASSED_ON_MAX) {
		if (line.l && as_lines)
			error_keep(&err, mbuf_printf(all, "%s: %r\r\n", name, &line));
		else if (line.l)
			error_keep(&err, mbuf_printf(all, all->end ? ", %r" : "%r", &line));
	}
	return err;
}

static int keep_collected(char **field, struct mbuf *all, int err)
{
	if (!err && all->end)
		err = text_store(field, (struct pl){(char *)all->buf, all->end});
	mbuf_reset(all);
	return err;
}

static int keep_values(char **field, const struct sip_msg *msg, const char *name)
{
	struct mbuf all = {0};

	return keep_collected(field, &all, collect(&all, msg, name, false));
}

static int read_event(struct message *message, const struct sip_msg *msg)
{
	struct pl event = header_get(msg, "Event");
	struct pl tag = header_get(msg, "SIP-ETag");

	message->expires = DEFAULT_EXPIRES;
	header_seconds(msg, "Expires", &message->expires);
	event = text_trim(text_cut(&event, ';'));
	if (!msg->req && syntax_is_token(tag))
		return text_store(&message->entity_tag, tag);
	return msg->req && syntax_is_token(event) ? text_store(&message->event, event) : 0;
}

static bool names_session(struct pl user)
{
	return text_skip(&user, SESSION_PREFIX) || text_skip(&user, FOCUS_PREFIX);
}

static bool mentions(const struct sip_msg *msg, const char *name, const char *text)
{
	struct header_values values = header_values(msg, name);
	struct pl line;

	while (header_next_line(&values, &line)) {
		if (text_contains(line, text))
			return true;
	}
	return false;
}

static int read_contact(struct message *message, const struct sip_msg *msg)
{
	struct name_addr contact;
	struct uri_parts uri;

	if (syntax_name_addr(&contact, header_first(msg, "Contact")))
		return 0;
	message->focus = syntax_parameter(contact.parameters, "isfocus", NULL);
	message->is_silent = message->focus && mentions(msg, "Alert-Info", SILENCE);
	message->may_release = message->focus && mentions(msg, "Feature-Caps", MAY_RELEASE);
	if ((!message->focus && msg->scode != 302) || !syntax_is_header_value(contact.uri) ||
	    syntax_uri(&uri, contact.uri))
		return 0;
	return text_store(&message->contact, text_cut(&contact.uri, '?'));
}

static enum method method_of(const struct sip_msg *msg)
{
	return method_is(msg, "MESSAGE")     ? METHOD_MESSAGE
	       : method_is(msg, "PUBLISH")   ? METHOD_PUBLISH
	       : method_is(msg, "SUBSCRIBE") ? METHOD_SUBSCRIBE
	       : method_is(msg, "OPTIONS")   ? METHOD_OPTIONS
					     : METHOD_INVITE;
}

/* What only another server may say, and which session identity the request is for. */
static int read_group_headers(struct message *message, const struct sip_msg *msg)
{
	struct pl lacks = header_get(msg, LACKS_HEADER);
	struct pl referred_by = header_get(msg, "Referred-By");
	struct uri_parts uri;
	int err = 0;

	if (!msg->to.tag.l && !method_is(msg, "REFER") && !syntax_uri(&uri, msg->ruri) &&
	    names_session(uri.user))
		err = text_store(&message->session, uri.user);
	if (!err && message->focus)
		err = keep_values(&message->warnings.received, msg, "Warning");
	if (!err && syntax_is_header_value(lacks))
		err = text_store(&message->lacks, lacks);
	if (!err && referred_by.l &&
	    identity_read_header(&message->referred_by, referred_by) == ENOMEM)
		err = ENOMEM;
	return err;
}

static int read_identity_headers(struct message *message, const struct sip_msg *msg)
{
	struct pl privacy = header_get(msg, "Privacy");
	int err = trust_asserted_identity(&message->asserted_identity, msg);

	if (err == ENOMEM || (syntax_is_header_value(privacy) && privacy.l <= PASSED_ON_MAX &&
			      text_store(&message->privacy, privacy)))
		return ENOMEM;
	if (err)
		return 0;
	message->assertion_is_about = mem_ref(message->asserted_identity);
	err = keep_values(&message->assertion, msg, "P-Asserted-Identity");
	if (!syntax_is_header_value(text_of(message->assertion)))
		message->assertion = mem_deref(message->assertion);
	return err;
}

static int read_request_headers(struct message *message, const struct sip_msg *msg)
{
	struct pl answer_mode = header_get(msg, "Answer-Mode");
	struct pl replaces = header_get(msg, "Replaces");
	struct mbuf all = {0};

	if (syntax_is_header_value(replaces) && text_store(&message->replaces, replaces))
		return ENOMEM;
	message->priority_required = header_lists(msg, "Require", "resource-priority");
	message->max_forwards =
		msg->maxfwd.l ? MIN(pl_u32(&msg->maxfwd), (uint32_t)MAX_FORWARDS) : MAX_FORWARDS;
	message->answer_mode = answer_mode_read(answer_mode);
	message->answer_mode_required = syntax_parameter(answer_mode, "require", NULL);
	message->priv_answer_mode = answer_mode_read(header_get(msg, "Priv-Answer-Mode"));

	int err = collect(&all, msg, "Accept-Contact", true);
	if (!err)
		err = collect(&all, msg, "Reject-Contact", true);
	err = keep_collected(&message->preferences, &all, err);
	return err ? err : keep_values(&message->resource_priority, msg, "Resource-Priority");
}

static int read_response_headers(struct message *message, const struct sip_msg *msg)
{
	message->status = msg->scode;
	for (enum answer_state state = ANSWER_STATE_UNCONFIRMED; state <= ANSWER_STATE_CONFIRMED;
	     state++) {
		if (header_lists(msg, "P-Answer-State", answer_states[state]))
			message->answer_state = state;
	}
	message->retry_after = header_retry_after(msg);
	if (msg->scode >= 300 && msg->reason.l && text_store(&message->reason, msg->reason))
		return ENOMEM;
	return keep_values(&message->warnings.received, msg, "Warning");
}

int message_split_body(struct body *body, const struct sip_msg *msg, const char **fault)
{
	return body_read(body, header_get(msg, "Content-Type"), body_text(msg), fault);
}

static int read_part(struct message *message, enum body_type type, const struct body_part *part,
		     const char **fault)
{
	switch (type) {
	case BODY_SDP:
		return description_read(&message->media, part->content, fault);
	case BODY_INFO:
		return info_read(&message->info, part->content, fault);
	case BODY_RESOURCE_LIST:
		return resource_list_read(&message->callees, part->content, fault);
	case BODY_LOCATION:
		return kept_part_alloc(&message->location, part);
	case BODY_PRESENCE:
		return presence_read(&message->presence, part->content, fault);
	case BODY_CONFERENCE:
		return kept_part_alloc(&message->roster, part);
	case BODY_REGROUP:
		return regroup_read(&message->regroup, part->content, fault);
	case BODY_FLOOR_REQUEST:
		return floor_request_read(&message->floor_request, part->content, fault);
	case BODY_MIKEY:
		return kept_part_alloc(&message->mikey, part);
	default:
		return 0;
	}
}

static int keep_others(struct kept_part **next, const struct body *body)
{
	for (size_t i = 0; i < body->other_count; i++, next = &(*next)->next) {
		if (kept_part_alloc(next, &body->others[i]))
			return ENOMEM;
	}
	return 0;
}

static int read_body(struct message *message, const struct sip_msg *msg, struct neighbour *from,
		     const char **fault)
{
	const char *ignored;
	struct body body;
	int err = message_split_body(&body, msg, fault ? fault : &ignored);

	if (!err || !fault)
		err = body_open(&body, from, false, &message->unopened);
	for (enum body_type type = 0; type < BODY_TYPES; type++) {
		if (body_has(&body, type) && (!err || (err == EBADMSG && !fault)))
			err = read_part(message, type, &body.parts[type], fault ? fault : &ignored);
	}
	if (message->info && message->info->encrypted)
		message->unopened = WARN_CANNOT_DECRYPT;
	if (!msg->req && keep_others(&message->others, &body))
		err = ENOMEM;
	body_clear(&body);
	return err == EBADMSG && !fault ? 0 : err;
}

int message_read(struct message **result, const struct sip_msg *msg, struct neighbour *from,
		 const char **fault)
{
	struct message *message = message_copy(NULL);

	if (!message)
		return ENOMEM;
	message->method = method_of(msg);
	message->sender = (struct hop){msg->tp, msg->src};

	int err = read_identity_headers(message, msg);

	if (!err)
		err = msg->req ? read_request_headers(message, msg)
			       : read_response_headers(message, msg);
	if (!err)
		err = read_contact(message, msg);
	if (!err && msg->req)
		err = read_group_headers(message, msg);
	if (!err && (message->method == METHOD_PUBLISH || message->method == METHOD_SUBSCRIBE))
		err = read_event(message, msg);
	if (!err)
		err = read_body(message, msg, from, fault);
	*result = err ? mem_deref(message) : message;
	return err;
}

struct message *message_read_leniently(const struct sip_msg *msg, struct neighbour *from)
{
	struct message *message = NULL;

	message_read(&message, msg, from, NULL);
	return message;
}

struct message *message_read_final(const struct sip_msg *response, struct neighbour *from)
{
	/* These would mislead whoever is before that hop (RFC 3261 16.7). */
	static const uint16_t of_one_hop[] = {401, 405, 407, 415, 420, 421, 422, 423, 481};

	for (size_t i = 0; i < ARRAY_SIZE(of_one_hop); i++) {
		if (response->scode == of_one_hop[i])
			return message_ending(502, "next-hop-objects");
	}
	struct message *message = message_read_leniently(response, from);
	if (message && message->status == 503) {
		message->status = 500;
		message->reason = mem_deref(message->reason);
	}
	return message;
}

int message_write_publication(struct mbuf *content, const struct message *message)
{
	if (!message->status)
		return FIRST_ERROR(
			mbuf_printf(content, "Event: %s\r\nExpires: %u\r\n", message->event,
				    message->expires),
			message->entity_tag
				? mbuf_printf(content, "SIP-If-Match: %s\r\n", message->entity_tag)
				: 0);
	if (message->status == 423)
		return mbuf_printf(content, "Min-Expires: %u\r\n", message->expires);
	if (message->entity_tag)
		return mbuf_printf(content, "SIP-ETag: %s\r\nExpires: %u\r\n", message->entity_tag,
				   message->expires);
	return 0;
}

int message_write_service(struct mbuf *content, const struct message *message)
{
	return mbuf_printf(content, "%sP-Asserted-Service: " MCPTT_SERVICE "\r\n",
			   message->preferences ? message->preferences : MCPTT_ACCEPT_CONTACT);
}

/* RFC 3325 7: a private identity goes only to a hop that is trusted to withhold it. */
static int write_identity_headers(struct mbuf *mb, const struct message *message,
				  const struct neighbour *to)
{
	int err = message->privacy ? mbuf_printf(mb, "Privacy: %s\r\n", message->privacy) : 0;

	if (err || !message->asserted_identity ||
	    (message_is_private(message) && !trust_peer(&to->hop)))
		return err;
	if (message->assertion &&
	    str_cmp(message->assertion_is_about, message->asserted_identity) == 0)
		return mbuf_printf(mb, "P-Asserted-Identity: %s\r\n", message->assertion);
	return mbuf_printf(mb, "P-Asserted-Identity: <%s>\r\n", message->asserted_identity);
}

static int write_headers(struct mbuf *mb, const struct message *message, bool to_server)
{
	int err = warnings_write(mb, &message->warnings, to_server);

	if (message->status >= 400)
		refusal_counts[warnings_code(&message->warnings) % WARNING_CODES]++;
	if (message->retry_after)
		error_keep(&err, mbuf_printf(mb, "Retry-After: %u\r\n", message->retry_after));
	if (message->resource_priority)
		error_keep(&err, mbuf_printf(mb, "Resource-Priority: %s\r\n",
					     message->resource_priority));
	if (message->replaces)
		error_keep(&err, mbuf_printf(mb, "Replaces: %s\r\n", message->replaces));
	if (message->referred_by && !message_is_private(message))
		error_keep(&err, mbuf_printf(mb, "Referred-By: <%s>\r\n", message->referred_by));
	if (message->lacks && to_server)
		error_keep(&err, mbuf_printf(mb, LACKS_HEADER ": %s\r\n", message->lacks));
	if (message->contact && message->status == 302)
		error_keep(&err, mbuf_printf(mb, "Contact: <%s>\r\n", message->contact));
	if (message->answer_mode)
		error_keep(&err, mbuf_printf(mb, "Answer-Mode: %s%s\r\n",
					     answer_modes[message->answer_mode],
					     message->answer_mode_required ? ";require" : ""));
	if (message->priv_answer_mode)
		error_keep(&err, mbuf_printf(mb, "Priv-Answer-Mode: %s\r\n",
					     answer_modes[message->priv_answer_mode]));
	if (message->is_silent)
		error_keep(&err, mbuf_write_str(mb, "Alert-Info: " SILENCE "\r\n"));
	if (message->may_release)
		error_keep(&err, mbuf_write_str(mb, "Feature-Caps: *;" MAY_RELEASE "\r\n"));
	if (message->answer_state)
		error_keep(&err, mbuf_printf(mb, "P-Answer-State: %s\r\n",
					     answer_states[message->answer_state]));
	return err;
}

static int write_texts(struct mbuf texts[BODY_TYPES], const struct message *message)
{
	int err = 0;

	if (message->info)
		error_keep(&err, info_write(&texts[BODY_INFO], message->info));
	if (message->callees)
		error_keep(&err, resource_list_write(&texts[BODY_RESOURCE_LIST], message->callees));
	if (message->presence)
		error_keep(&err, presence_write(&texts[BODY_PRESENCE], message->presence));
	if (message->regroup)
		error_keep(&err, regroup_write(&texts[BODY_REGROUP], message->regroup));
	if (message->floor_request)
		error_keep(&err,
			   floor_request_write(&texts[BODY_FLOOR_REQUEST], message->floor_request));
	return err;
}

int message_write(struct mbuf *content, const struct message *message, const struct mbuf *sdp,
		  struct neighbour *to)
{
	struct mbuf texts[BODY_TYPES] = {0};
	struct body body = {0};
	int err = FIRST_ERROR(write_identity_headers(content, message, to),
			      write_headers(content, message, to->is_server),
			      write_texts(texts, message));

	for (enum body_type type = 0; type < BODY_TYPES; type++)
		body_set(&body, type, type == BODY_SDP ? sdp : &texts[type]);
	if (message->location)
		body.parts[BODY_LOCATION] = message->location->part;
	if (message->roster)
		body.parts[BODY_CONFERENCE] = message->roster->part;
	if (message->settings)
		body.parts[BODY_SETTINGS] = message->settings->part;
	if (message->mikey)
		body.parts[BODY_MIKEY] = message->mikey->part;
	for (const struct kept_part *other = message->others; other; other = other->next)
		body.others[body.other_count++] = other->part;
	if (!err && protector)
		err = protector->seal(&body, to);
	if (!err)
		err = body_write(content, &body);
	body_clear(&body);
	for (size_t i = 0; i < BODY_TYPES; i++)
		mem_deref(texts[i].buf);
	return err;
}

void message_reply(const struct sip_msg *request, struct neighbour *to,
		   const struct message *response, const char *headers)
{
	struct mbuf content = {0};

	if (!response || message_write(&content, response, NULL, to))
		reply(request, 500, NULL, NO_BODY);
	else
		reply(request, response->status, response->reason, "%s%H", headers, print_content,
		      &content);
	mbuf_reset(&content);
}
