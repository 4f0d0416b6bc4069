#include "call/legs/request_leg.h"

#include "base/limits.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/message_sip.h"
#include "sip/header.h"
#include "sip/incoming.h"
#include "sip/mcptt_tags.h"
#include "sip/notifier.h"
#include "sip/publication.h"
#include "sip/reply.h"
#include "sip/request.h"
#include "sip/subscriber.h"
#include "sip/transport.h"

enum {
	RESPONSE_MS = 20000 /* so that its sender, who waits 32 s, hears that we gave up */
};

static const char *const method_names[] = {
	[METHOD_MESSAGE] = "MESSAGE",
	[METHOD_PUBLISH] = "PUBLISH",
	[METHOD_SUBSCRIBE] = "SUBSCRIBE",
	[METHOD_OPTIONS] = "OPTIONS",
};

/* What a subscriber takes in a NOTIFY. */
enum notify_form {
	STATE_ALONE,
	STATE_WITH_INFO, /* in a multipart */
	NO_FORM,
};

struct request_leg {
	struct leg leg;
	struct le le; /* until its SIP side has ended */
	enum method method;
	struct neighbour neighbour;
	struct tmr patience;
	enum notify_form form;
	struct incoming *received; /* it has one of these four */
	struct request *sent;
	struct notifier *notifier;
	struct subscriber *subscriber;
};

static struct list live_legs;
static size_t legs_alive[2]; /* subscriptions are in the second */

static bool accepts(const struct sip_msg *subscribe, enum body_type type)
{
	struct header_values ranges = header_values(subscribe, "Accept");
	struct pl quality;

	for (struct pl range; header_next(&ranges, &range);) {
		if (body_type_is_in(type, syntax_cut(&range, ';')) &&
		    !(syntax_parameter(range, "q", &quality) && pl_float(&quality) <= 0))
			return true;
	}
	return false;
}

/* BODY_TYPES for a package whose documents are not among ours. */
static enum body_type type_of_state(const char *event)
{
	return text_is(text_of(event), "presence")	 ? BODY_PRESENCE
	       : text_is(text_of(event), "conference")	 ? BODY_CONFERENCE
	       : text_is(text_of(event), "poc-settings") ? BODY_SETTINGS
							 : BODY_TYPES;
}

/* RFC 6665 4.2.2. Only a conference's NOTIFY needs mcptt-info, and has it unless Accept forbids. */
static enum notify_form form_for(const struct sip_msg *subscribe, const char *event)
{
	enum body_type state = type_of_state(event);

	if (state == BODY_TYPES)
		return STATE_WITH_INFO;
	if (!header_get(subscribe, "Accept").p)
		return state == BODY_CONFERENCE ? STATE_WITH_INFO : STATE_ALONE;
	if (!accepts(subscribe, state))
		return accepts(subscribe, BODY_TYPES) ? STATE_WITH_INFO : NO_FORM;
	return state == BODY_CONFERENCE && accepts(subscribe, BODY_TYPES) ? STATE_WITH_INFO
									  : STATE_ALONE;
}

/* `first_by` is the flow of a first request, and NULL for anything else. */
static struct mbuf *write_content(struct request_leg *sip, const struct message *message,
				  const struct flow *first_by)
{
	const struct hop *local = first_by ? transport_advertised(first_by) : NULL;
	struct mbuf *content = mbuf_alloc(1024);
	int err = content ? 0 : ENOMEM;

	if (!err && first_by)
		err = message_write_service(content, message);
	if (!err && local && sip->method == METHOD_OPTIONS)
		err = mbuf_printf(content, "Contact: <sip:%J%s>%s\r\n", &local->address,
				  sip_transp_param(local->transport), MCPTT_CONTACT_TAGS);
	if (!err && sip->method == METHOD_PUBLISH)
		err = message_write_publication(content, message);
	if (!err && first_by && sip->method == METHOD_SUBSCRIBE)
		err = mbuf_printf(content, "Accept: %s\r\n",
				  type_of_state(message->event) == BODY_CONFERENCE
					  ? "application/conference-info+xml, multipart/mixed"
					  : "application/pidf+xml");
	if (!err)
		err = message_write(content, message, NULL, &sip->neighbour);
	return err ? mem_deref(content) : content;
}

static void respond(struct request_leg *sip, const struct message *response)
{
	struct mbuf *content = write_content(sip, response, NULL);
	uint16_t status = content && response->status ? response->status : 500;

	if (status >= 300 && !sip->leg.answered && !response->logged)
		log_line(LOG_INFO, "refused method=%s %H status=%u warning=%u cause=%s",
			 method_names[sip->method], call_print, sip->leg.call, status,
			 warnings_code(&response->warnings),
			 response->cause ? response->cause : "refused-further-on");
	if (sip->notifier)
		notifier_end(sip->notifier, status, response->reason, content);
	else if (status < 300)
		incoming_accept(sip->received, content);
	else
		incoming_refuse(sip->received, status, response->reason, content);
	mem_deref(content);
}

static void close_request_leg(struct leg *leg, const struct message *message)
{
	struct request_leg *sip = (struct request_leg *)leg;

	if (sip->notifier || sip->received)
		respond(sip, message);
	if (sip->subscriber)
		subscriber_end(sip->subscriber);
	list_unlink(&sip->le);
	tmr_cancel(&sip->patience);
	sip->received = mem_deref(sip->received);
	sip->sent = mem_deref(sip->sent);
	sip->notifier = NULL;
	sip->subscriber = NULL;
}

/* Takes over `ending`, which may be NULL for want of memory. */
static void end(struct request_leg *sip, struct message *ending)
{
	close_request_leg(&sip->leg, ending ? ending : &(struct message){.status = 500});
	leg_post_end(&sip->leg, ending);
	mem_deref(ending);
}

void request_legs_end_all(const struct message *ending)
{
	while (live_legs.head)
		end(live_legs.head->data, message_copy(ending));
}

static int send_notify(struct leg *leg, enum leg_verb verb, const struct message *state)
{
	struct request_leg *sip = (struct request_leg *)leg;

	if (verb != LEG_NOTIFY || !sip->notifier)
		return EPROTO;

	struct message accepted = *state;

	if (sip->form == STATE_ALONE)
		accepted.info = NULL;

	struct mbuf *content = write_content(sip, &accepted, NULL);
	char *request_id = state->presence ? state->presence->request_id : NULL;
	int err = content ? notifier_notify(sip->notifier, content, request_id) : ENOMEM;

	tmr_cancel(&sip->patience);
	mem_deref(content);
	return err;
}

static void request_leg_destroy(void *arg)
{
	struct request_leg *sip = arg;

	legs_alive[sip->method == METHOD_SUBSCRIBE]--;
	neighbour_clear(&sip->neighbour);
	list_unlink(&sip->le);
	leg_clear(&sip->leg);
}

static bool has_room_for(enum method method)
{
	return method == METHOD_SUBSCRIBE ? legs_alive[true] < limits.max_subscriptions
					  : legs_alive[false] < limits.max_transactions;
}

size_t subscription_count(void)
{
	return legs_alive[true];
}

static struct request_leg *request_leg_alloc(struct call *call, bool inbound, enum method method)
{
	static const struct leg_kind kind = {send_notify, close_request_leg};
	struct request_leg *sip = call ? mem_zalloc(sizeof(*sip), request_leg_destroy) : NULL;

	if (!sip)
		return NULL;
	sip->method = method;
	legs_alive[method == METHOD_SUBSCRIBE]++;
	leg_init(&sip->leg, &kind, call, inbound);
	list_append(&live_legs, &sip->le, sip);
	return sip;
}

static void on_no_response(void *arg)
{
	end(arg, message_ending(480, "no-answer"));
}

static void on_subscriber_gone(void *arg)
{
	((struct request_leg *)arg)->notifier = NULL;
	end(arg, message_ending(487, "unsubscribed"));
}

/* On failure, the request has been answered. */
static int read_request(struct message **result, const struct sip_msg *msg, const char *identity,
			struct neighbour *from)
{
	struct publication publication = {0};
	const char *fault = NULL;

	if (method_is(msg, "SUBSCRIBE") && !has_room_for(METHOD_SUBSCRIBE)) {
		log_sparingly(
			LOG_WARNING,
			"refused method=SUBSCRIBE source=%J status=500 limit=max_subscriptions",
			&msg->src);
		reply_stateless(msg, 500, "Too Many Subscriptions", "Retry-After: 30\r\n" NO_BODY);
		return EMFILE;
	}
	if (method_is(msg, "PUBLISH") && publication_read(&publication, msg))
		return EBADMSG;
	int err = neighbour_set(from, (struct hop){msg->tp, msg->src}, from->is_server, identity);

	if (!err)
		err = message_read(result, msg, from, &fault);
	struct message *request = *result;

	if (!err && identity)
		err = text_store(&request->asserted_identity, text_of(identity));
	if (!err && publication.matched_tag[0])
		err = text_store(&request->entity_tag, text_of(publication.matched_tag));
	if (!err) {
		request->max_forwards--;
		return 0;
	}
	log_sparingly(LOG_INFO, "refused method=%r from=%s status=%u cause=\"%s\"", &msg->met,
		      identity ? identity : "-", fault ? 400 : 500,
		      fault ? fault : "out of memory");
	reply(msg, fault ? 400 : 500, fault, NO_BODY);
	return err;
}

static int hold_request(struct request_leg *sip, const struct sip_msg *msg, const char *identity)
{
	if (sip && sip->method == METHOD_SUBSCRIBE)
		return notifier_receive(&sip->notifier, msg, identity, on_subscriber_gone, sip);
	int err = sip ? incoming_alloc(&sip->received, msg, NULL, NULL) : ENOMEM;

	if (err)
		reply_stateless(msg, 500, NULL, "Retry-After: 5\r\n" NO_BODY);
	return err;
}

void request_leg_receive(const struct sip_msg *msg, const char *identity, bool from_server,
			 leg_handler *role, void *arg)
{
	struct message *request = NULL;
	struct neighbour from = {.is_server = from_server};
	int err = read_request(&request, msg, identity, &from);
	enum notify_form form =
		!err && method_is(msg, "SUBSCRIBE") ? form_for(msg, request->event) : STATE_ALONE;

	if (form == NO_FORM)
		reply(msg, 406, NULL, NO_BODY);
	if (err || form == NO_FORM) {
		neighbour_clear(&from);
		mem_deref(request);
		return;
	}
	struct call *call = call_alloc_for_request();
	struct request_leg *sip = request_leg_alloc(call, true, request->method);

	if (sip) {
		sip->neighbour = from;
		sip->form = form;
	} else {
		neighbour_clear(&from);
	}
	if (hold_request(sip, msg, identity)) {
		mem_deref(sip);
	} else {
		SHARE(call->from, request->asserted_identity);
		tmr_start(&sip->patience, RESPONSE_MS, on_no_response, sip);
		leg_set_handler(&sip->leg, role, arg);
		leg_post(&sip->leg, LEG_REQUEST, request);
	}
	mem_deref(request);
	mem_deref(call);
}

/* Nobody has vouched for what its body says. */
static struct message *read_device_response(struct request_leg *sip, const struct sip_msg *msg)
{
	struct message *whole = message_read_final(msg, &sip->neighbour);
	struct message *bare =
		whole ? message_copy(&(struct message){.status = whole->status,
						       .reason = whole->reason,
						       .warnings = whole->warnings,
						       .retry_after = whole->retry_after,
						       .cause = whole->cause})
		      : NULL;

	mem_deref(whole);
	return bare;
}

static void on_response(const struct sip_msg *response, void *arg)
{
	struct request_leg *sip = arg;

	sip->subscriber = NULL;
	if (sip->neighbour.is_server && !sip->leg.answered)
		neighbour_note_outcome(&sip->neighbour.hop, response != NULL);
	if (!response)
		end(sip, message_ending(sip->leg.answered ? 503 : 480, "unreachable"));
	else if (response->scode / 100 == 3 && !sip->neighbour.is_server)
		end(sip, message_ending(480, "device-redirects"));
	else
		end(sip, sip->neighbour.is_server ? message_read_final(response, &sip->neighbour)
						  : read_device_response(sip, response));
}

static void on_silence(void *sip)
{
	on_response(NULL, sip);
}

/* A state that cannot be read must not pass for an empty one. */
static void on_notify(const struct sip_msg *notify, void *arg)
{
	struct request_leg *sip = arg;
	struct message *state = message_read_leniently(notify, &sip->neighbour);

	if (!state || !state->unopened)
		leg_post(&sip->leg, LEG_NOTIFY, state);
	mem_deref(state);
}

int request_leg_send(struct leg **leg, struct call *call, const struct message *request,
		     const struct sip_target *target)
{
	struct request_leg *sip = has_room_for(request->method)
					  ? request_leg_alloc(call, false, request->method)
					  : NULL;
	struct dialog_plan plan = sip_target_plan(target, request);

	if (!sip)
		return ENOMEM;
	struct mbuf *content =
		neighbour_set(&sip->neighbour, target->flow.peer, target->is_server, target->to)
			? NULL
			: write_content(sip, request, &target->flow);
	struct subscriber_setup setup = {request->event, request->expires, content,
					 on_notify,	 on_response,	   sip};
	int err = ENOMEM;

	if (content && sip->method == METHOD_SUBSCRIBE)
		err = subscriber_start(&sip->subscriber, &plan, &setup);
	else if (content)
		err = request_send(&sip->sent, &plan, method_names[sip->method], content,
				   on_response, sip);
	mem_deref(content);
	if (!err && request->patience_ms)
		tmr_start(&sip->patience, request->patience_ms, on_silence, sip);
	*leg = err ? mem_deref(sip) : &sip->leg;
	return err;
}
