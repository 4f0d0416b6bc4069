#include "sip/dialog.h"

#include <string.h>

#include "base/errors.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"
#include "base/version.h"
#include "sip/header.h"
#include "sip/locator.h"
#include "sip/reply.h"
#include "sip/sip_core.h"
#include "sip/transport.h"
#include "sip/trust.h"

enum {
	BUCKETS = 8192,
	ROUTES_MAX = 32,
	CHALLENGES_MAX = 2,
};

static struct hash *listening;
static size_t listening_count;

static int read_uri(struct pl value, struct pl *text, struct uri_parts *parts)
{
	struct name_addr address;

	if (syntax_name_addr(&address, value) || syntax_uri(parts, address.uri))
		return EBADMSG;
	*text = address.uri;
	if (parts->headers.l)
		text->l -= parts->headers.l + 1;
	return 0;
}

/*
 * A client is reached over its own flow, whatever its Contact says. Only behind a trusted proxy
 * does the first route, or else the target, decide.
 */
static bool read_route(struct named_hop *route, const struct dialog *dialog)
{
	struct pl routes = text_of(dialog->routes);
	struct uri_parts uri;
	struct pl text;

	if ((!routes.l && !dialog->flow.proxied) || !dialog->is_through_peer)
		return false;

	int err = routes.l ? read_uri(syntax_cut(&routes, ','), &text, &uri)
			   : syntax_uri(&uri, text_of(dialog->target));

	return !err && !named_hop_of_uri(route, &uri);
}

/* A target's host is often just a domain, so it is followed only to a trusted peer. */
static void follow_route(struct flow *flow, const struct named_hop *route,
			 const struct dialog *dialog)
{
	locator_flow(flow, route, !dialog->routes);
	flow->local = dialog->flow.local;
}

/* A name is looked up now, so that the first request need not wait for that. */
static void choose_next_hop(struct dialog *dialog)
{
	const struct flow *flow = &dialog->flow;
	struct named_hop route;
	struct flow routed;

	dialog->next_hop = *flow;
	dialog->has_named_route = false;
	if (!read_route(&route, dialog))
		return;
	follow_route(&routed, &route, dialog);
	dialog->has_named_route = route.name[0];
	if (route.name[0] || !transport_reaches(&routed.peer) ||
	    (flow->peer.transport == SIP_TRANSP_TLS && routed.peer.transport != SIP_TRANSP_TLS))
		return;
	if (flow->peer.transport == SIP_TRANSP_UDP ||
	    !sa_cmp(&routed.peer.address, &flow->peer.address, SA_ADDR))
		dialog->next_hop = routed;
}

static int read_target(struct dialog *dialog, const struct sip_msg *msg)
{
	struct uri_parts parts;
	struct pl uri;
	int err = read_uri(header_first(msg, "Contact"), &uri, &parts);

	return err ? err : text_store(&dialog->target, uri);
}

static int read_routes(struct dialog *dialog, const struct sip_msg *msg)
{
	struct header_values values = header_values(msg, "Record-Route");
	struct pl routes[ROUTES_MAX];
	struct uri_parts parts;
	struct pl value;
	struct pl uri;
	size_t count = 0;

	while (header_next(&values, &value)) {
		if (count == ROUTES_MAX || read_uri(value, &uri, &parts))
			return EBADMSG;
		routes[count++] = value;
	}
	dialog->routes = mem_deref(dialog->routes);
	if (!count)
		return 0;
	struct mbuf joined = {0};
	int err = 0;
	for (size_t i = 0; i < count; i++)
		error_keep(&err, mbuf_printf(&joined, i ? ", %r" : "%r",
					     &routes[msg->req ? i : count - 1 - i]));
	if (!err)
		err = text_store(&dialog->routes, (struct pl){(char *)joined.buf, joined.end});
	mbuf_reset(&joined);
	return err;
}

int dialog_start(struct dialog *dialog, const struct dialog_plan *plan)
{
	dialog->flow = dialog->next_hop = plan->flow;
	dialog->is_through_peer = trust_peer(&plan->flow.peer);
	dialog->remote_sequence = -1;
	dialog->max_forwards = plan->max_forwards;
	dialog->credentials = plan->credentials;
	re_snprintf(dialog->local_tag, sizeof(dialog->local_tag), "%016llx", rand_u64());
	if (re_sdprintf(&dialog->call_id, "%016llx%016llx", rand_u64(), rand_u64()) ||
	    re_sdprintf(&dialog->local, "<%s>", plan->from) ||
	    re_sdprintf(&dialog->remote, "<%s>", plan->to) ||
	    text_store(&dialog->owner, text_of(plan->to)) ||
	    text_store(&dialog->target, text_of(plan->uri)))
		return ENOMEM;
	if (sip_core_is_at(&plan->flow))
		return sip_core_route(&dialog->routes)
			       ? ENOMEM
			       : str_dup(&dialog->charging_id, dialog->local_tag);
	if (!plan->path)
		return 0;

	int err = str_dup(&dialog->routes, plan->path);

	choose_next_hop(dialog);
	return err;
}

static int take_remote(struct dialog *dialog, const struct sip_msg *msg)
{
	const struct sip_taddr *remote = msg->req ? &msg->from : &msg->to;

	if (text_store(&dialog->remote, remote->val) ||
	    text_store(&dialog->remote_tag, remote->tag))
		return ENOMEM;
	return read_routes(dialog, msg);
}

int dialog_accept(struct dialog *dialog, const struct sip_msg *request)
{
	flow_of(&dialog->flow, request);
	dialog->is_through_peer = trust_covers(request);
	dialog->source = (struct hop){request->tp, request->src};
	dialog->remote_sequence = request->cseq.num;
	/* libre writes this tag into its responses. */
	re_snprintf(dialog->local_tag, sizeof(dialog->local_tag), "%016llx", request->tag);
	if (text_store(&dialog->call_id, request->callid) ||
	    text_store(&dialog->local, request->to.val))
		return ENOMEM;
	int err = take_remote(dialog, request);
	if (!err)
		err = read_target(dialog, request);
	if (!err)
		err = sip_core_read_charging_id(&dialog->charging_id, request);
	if (!err && !dialog->charging_id && sip_core_is_at(&dialog->flow))
		err = str_dup(&dialog->charging_id, dialog->local_tag);
	if (!err)
		choose_next_hop(dialog);
	return err;
}

/* Of a name's addresses, the dialog stays with the one that has answered. */
static void settle_name(struct dialog *dialog, const struct sip_msg *response)
{
	locator_choose_at(&dialog->flow, &response->src);
	dialog->flow.name = 0;
	dialog->is_through_peer = trust_peer(&dialog->flow.peer);
}

int dialog_establish(struct dialog *dialog, const struct sip_msg *response)
{
	if (!dialog->call_id) {
		if (!sa_isset(&dialog->flow.peer.address, SA_ADDR))
			flow_of(&dialog->flow, response);
		dialog->local_sequence = response->cseq.num;
		pl_strcpy(&response->from.tag, dialog->local_tag, sizeof(dialog->local_tag));
		if (text_store(&dialog->call_id, response->callid) ||
		    re_sdprintf(&dialog->local, "<%r>", &response->from.auri) ||
		    text_store(&dialog->target, response->to.auri))
			return ENOMEM;
	}
	if (dialog->flow.name)
		settle_name(dialog, response);
	dialog->source = (struct hop){response->tp, response->src};
	dialog->is_through_peer |= !dialog->remote_tag &&
				   sa_cmp(&response->src, &dialog->flow.peer.address, SA_ALL) &&
				   trust_covers(response);
	if (response->req)
		dialog->remote_sequence = response->cseq.num;
	/* A response cannot be refused, so a bad Contact or Record-Route counts as none. */
	if (take_remote(dialog, response) == ENOMEM || read_target(dialog, response) == ENOMEM)
		return ENOMEM;
	choose_next_hop(dialog);
	return 0;
}

void dialog_refresh_target(struct dialog *dialog, const struct sip_msg *msg)
{
	if (msg->req && !trust_covers(msg) && !dialog->is_through_peer) {
		flow_of(&dialog->flow, msg);
		dialog->source = (struct hop){msg->tp, msg->src};
	}
	read_target(dialog, msg);
	choose_next_hop(dialog);
}

int dialog_listen(struct dialog *dialog, dialog_request_handler *on_request, void *arg)
{
	if (!listening && hash_alloc(&listening, BUCKETS))
		return ENOMEM;
	dialog->on_request = on_request;
	dialog->arg = arg;
	hash_append(listening, hash_joaat_str(dialog->local_tag), &dialog->le, dialog);
	listening_count++;
	return 0;
}

void dialog_clear(struct dialog *dialog)
{
	listening_count -= dialog->le.list != NULL;
	hash_unlink(&dialog->le);
	mem_deref(dialog->call_id);
	mem_deref(dialog->remote_tag);
	mem_deref(dialog->local);
	mem_deref(dialog->remote);
	mem_deref(dialog->target);
	mem_deref(dialog->routes);
	mem_deref(dialog->owner);
	mem_deref(dialog->charging_id);
	*dialog = (struct dialog){0};
}

/* RFC 3261 12.2.1.1: a strict router gets the Request-URI, and the target goes last. */
static int write_route(struct mbuf *mb, const struct dialog *dialog, char **uri)
{
	struct pl rest = text_of(dialog->routes);
	struct uri_parts parts;
	struct pl first;

	*uri = mem_ref(dialog->target);
	if (!rest.l)
		return 0;
	if (read_uri(syntax_cut(&rest, ','), &first, &parts) ||
	    syntax_parameter(parts.parameters, "lr", NULL))
		return mbuf_printf(mb, "Route: %s\r\n", dialog->routes);
	return FIRST_ERROR(text_store(uri, first), mbuf_printf(mb, "Route:%r%s <%s>\r\n", &rest,
							       rest.l ? "," : "", dialog->target));
}

static struct mbuf *write_head(const struct dialog *dialog, const char *method, uint32_t sequence,
			       char **uri)
{
	struct mbuf *mb = mbuf_alloc(dialog->remote_tag ? 512 : 2560);

	if (!mb)
		return NULL;
	int err = write_route(mb, dialog, uri);
	error_keep(&err,
		   mbuf_printf(mb,
			       "Max-Forwards: %u\r\nFrom: %s;tag=%s\r\nTo: %s\r\nCall-ID: %s\r\n"
			       "CSeq: %u %s\r\n",
			       dialog->remote_tag ? MAX_FORWARDS : dialog->max_forwards,
			       dialog->local, dialog->local_tag, dialog->remote, dialog->call_id,
			       sequence, method));
	if (dialog->charging_id)
		error_keep(&err, mbuf_printf(mb, "P-Charging-Vector: icid-value=%s;orig-ioi=%s\r\n",
					     dialog->charging_id, settings->domain));
	if (dialog->credentials)
		error_keep(&err,
			   FIRST_ERROR(mbuf_write_str(mb, "User-Agent: mcptt-client/" MCPTTD_VERSION
							  "\r\n"),
				       credentials_write(mb, dialog->credentials, method, *uri)));
	return err ? mem_deref(mb) : mb;
}

/* Where a name leads, and whether a connection still stands, is known only when it is sent. */
static int deliver(const struct dialog *dialog, struct delivery **delivery,
		   struct delivery_plan plan, sip_resp_h *on_response, void *arg)
{
	bool keeps_connection = (dialog->remote_tag || dialog->routes) &&
				dialog->next_hop.listening_port &&
				dialog->next_hop.peer.transport != SIP_TRANSP_UDP;
	struct named_hop route;
	struct flow routed;

	plan.flow = &dialog->next_hop;
	if ((dialog->has_named_route || keeps_connection) && read_route(&route, dialog)) {
		follow_route(&routed, &route, dialog);
		plan.route = &routed;
	}
	return delivery_start(delivery, &plan, on_response, arg);
}

int dialog_send(struct dialog *dialog, struct delivery **request, const char *method,
		sip_resp_h *on_response, void *arg, const char *rest, ...)
{
	char *uri = NULL;
	struct mbuf *mb = write_head(dialog, method, ++dialog->local_sequence, &uri);
	va_list arguments;

	va_start(arguments, rest);
	int err = mb ? mbuf_vprintf(mb, rest, arguments) : ENOMEM;
	va_end(arguments);
	if (!err)
		err = deliver(dialog, request,
			      (struct delivery_plan){.method = method, .uri = uri, .rest = mb},
			      on_response, arg);
	mem_deref(mb);
	mem_deref(uri);
	return err;
}

bool dialog_meets_challenge(struct dialog *dialog, const struct sip_msg *response, unsigned *count)
{
	return (response->scode == 401 || response->scode == 407) && dialog->credentials &&
	       ++*count <= CHALLENGES_MAX &&
	       credentials_take_challenge(dialog->credentials, response);
}

int dialog_print_contact(struct re_printf *pf, const struct dialog *dialog)
{
	const struct hop *local = transport_advertised(&dialog->next_hop);

	if (!local)
		return EPROTONOSUPPORT;
	return re_hprintf(pf, "Contact: <sip:%J%s>\r\n", &local->address,
			  sip_transp_param(local->transport));
}

int dialog_print_charging(struct re_printf *pf, const struct dialog *dialog)
{
	if (!dialog->charging_id)
		return 0;
	return re_hprintf(pf, "P-Charging-Vector: icid-value=%s;term-ioi=%s\r\n",
			  dialog->charging_id, settings->domain);
}

bool dialog_is_short_of_room(const struct dialog *dialog)
{
	const struct flow *flow = &dialog->flow;

	return flow->peer.transport == SIP_TRANSP_UDP && flow->listening_port && !flow->proxied &&
	       !dialog->is_through_peer;
}

int dialog_acknowledge(struct dialog *dialog, uint32_t sequence)
{
	char *uri = NULL;
	struct mbuf *mb = write_head(dialog, "ACK", sequence, &uri);
	int err = mb ? mbuf_write_str(mb, NO_BODY) : ENOMEM;

	if (!err)
		err = deliver(dialog, NULL,
			      (struct delivery_plan){.method = "ACK", .uri = uri, .rest = mb}, NULL,
			      NULL);
	mem_deref(mb);
	mem_deref(uri);
	return err;
}

void ignore_response(int err, const struct sip_msg *msg, void *arg)
{
	(void)err;
	(void)msg;
	(void)arg;
}

static bool same_text(struct pl text, const char *string)
{
	return text.l == strlen(string) && (!text.l || memcmp(text.p, string, text.l) == 0);
}

struct dialog *dialog_find(const struct sip_msg *msg)
{
	const struct pl *local_tag = msg->req ? &msg->to.tag : &msg->from.tag;
	const struct pl *remote_tag = msg->req ? &msg->from.tag : &msg->to.tag;
	struct le *le;

	LIST_FOREACH (hash_list(listening, hash_joaat_pl(local_tag)), le) {
		struct dialog *dialog = le->data;

		/* Until ours is established, it stands for all its early dialogs. */
		if (same_text(*local_tag, dialog->local_tag) &&
		    same_text(msg->callid, dialog->call_id) &&
		    (!dialog->remote_tag || same_text(*remote_tag, dialog->remote_tag)))
			return dialog;
	}
	return NULL;
}

/*
 * An ACK cannot be challenged, and neither can the server of a client. A REFER has its own check.
 */
static bool comes_by_owners_flow(const struct dialog *dialog, const struct sip_msg *request)
{
	struct hop source = {request->tp, request->src};

	if (dialog->is_through_peer && trust_covers(request))
		return method_is(request, "REFER") ||
		       !trust_names_another_user(request, dialog->owner);
	/* A proxy that does not record its route leaves the rest to the Contact. */
	if (dialog->is_through_peer)
		return !hop_equal(&dialog->next_hop.peer, &dialog->flow.peer) &&
		       hop_equal(&source, &dialog->next_hop.peer);
	if (method_is(request, "ACK") || !trust_can_challenge())
		return sa_cmp(&source.address, &dialog->flow.peer.address, SA_ADDR);
	return hop_equal(&source, &dialog->source) || hop_equal(&source, &dialog->flow.peer);
}

/* From elsewhere, the dialog's identifiers are not enough: anyone on the path knows them. */
static bool comes_from_owner(const struct dialog *dialog, const struct sip_msg *request)
{
	char *identity = NULL;

	if (comes_by_owners_flow(dialog, request))
		return true;
	if (method_is(request, "ACK") || trust_identify(&identity, request))
		return false;
	bool is_owner = dialog->owner && str_cmp(identity, dialog->owner) == 0;
	if (!is_owner) {
		log_sparingly(LOG_INFO,
			      "refused method=%r from=%s status=403 cause=not-the-dialog's-owner",
			      &request->met, identity ? identity : "-");
		reply_stateless(request, 403, NULL, NO_BODY);
	}
	mem_deref(identity);
	return is_owner;
}

void dialog_deliver(struct dialog *dialog, const struct sip_msg *request)
{
	if (!comes_from_owner(dialog, request))
		return;
	if (dialog->remote_tag && !method_is(request, "ACK")) {
		if (request->cseq.num <= dialog->remote_sequence) {
			reply(request, 500, "CSeq Out of Order", NO_BODY);
			return;
		}
		dialog->remote_sequence = request->cseq.num;
	}
	dialog->on_request(request, dialog->arg);
}

void dialogs_move(const char *owner, const struct hop *old_peer, const struct flow *flow)
{
	for (uint32_t bucket = 0; listening_count && bucket < BUCKETS; bucket++) {
		for (struct le *le = list_head(hash_list(listening, bucket)); le; le = le->next) {
			struct dialog *dialog = le->data;

			if (dialog->is_through_peer || !hop_equal(&dialog->flow.peer, old_peer) ||
			    str_cmp(dialog->owner, owner) != 0)
				continue;
			dialog->flow = *flow;
			dialog->source = flow->peer;
			choose_next_hop(dialog);
		}
	}
}

size_t dialog_count(void)
{
	return listening_count;
}

void dialogs_close(void)
{
	listening = mem_deref(listening);
}
