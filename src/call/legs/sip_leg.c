/* A SIP leg's set-up and end. */
#include "call/sip_leg.h"

#include "base/log.h"
#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/journal.h"
#include "call/legs/sip_leg_private.h"
#include "call/legs/tapping.h"
#include "call/message_sip.h"
#include "media/bridge.h"
#include "media/tap.h"
#include "sip/mcptt_tags.h"
#include "sip/reply.h"
#include "sip/transport.h"
#include "sip/trust.h"

static const struct message no_message;
static struct list live_legs;

void (*sip_leg_referee)(const struct sip_msg *refer, const char *owner);

struct media_origin sip_leg_origin(const struct flow *flow)
{
	const struct peer_setting *peer = trust_peer(&flow->peer);
	const struct hop *local = transport_local(flow);

	return (struct media_origin){
		.address = flow->peer.address,
		.local = local ? local->address : flow->local,
		.may_learn = !peer || peer->learn_media,
		.is_trusted = peer || !flow->listening_port, /* or the operator has named it */
		.behind_nat = flow->behind_nat,
	};
}

static void let_go(struct sip_leg *sip, const struct message *ending)
{
	leg_log_ending(&sip->leg, ending);
	sip->session = NULL;
	list_unlink(&sip->le);
	list_unlink(&sip->by_client);
	endpoint_close(sip->endpoint);
}

static void close_sip_leg(struct leg *leg, const struct message *message)
{
	struct sip_leg *sip = (struct sip_leg *)leg;
	struct session *session = sip->session;
	bool refusing = leg->inbound && !leg->answered;
	struct message ending = *message;
	struct mbuf *content = NULL;

	if (!session)
		return;
	if (ending.status < 300)
		ending.status = 480;
	let_go(sip, &ending);
	if (!refusing)
		ending = (struct message){.info = message->info};
	if (refusing || ending.info) {
		content = mbuf_alloc(512);
		if (content && message_write(content, &ending, NULL, &sip->neighbour))
			content = mem_deref(content);
	}
	session_end(session, ending.status, ending.reason, content);
	mem_deref(content);
}

void sip_leg_end(struct sip_leg *sip, uint16_t status, const char *cause)
{
	const struct message here = {.status = status, .cause = cause};
	struct message *ending = message_copy(&here);

	close_sip_leg(&sip->leg, &here);
	leg_post_end(&sip->leg, ending);
	mem_deref(ending);
}

void sip_legs_end_all(const struct message *ending)
{
	while (live_legs.head)
		sip_leg_end(live_legs.head->data, ending->status, ending->cause);
}

static void on_alive(void *arg)
{
	((struct sip_leg *)arg)->leg.call->is_in_doubt = false;
}

int sip_leg_write(struct sip_leg *sip, struct mbuf *content, const struct message *message,
		  enum sdp_role role)
{
	struct mbuf sdp = {0};
	int err = 0;

	if (role == SDP_OFFER)
		err = endpoint_write_offer(sip->endpoint, &sdp);
	else if (role == SDP_ANSWER)
		err = endpoint_write_answer(sip->endpoint, &sdp);
	if (!err)
		err = message_write(content, message, &sdp, &sip->neighbour);
	mbuf_reset(&sdp);
	return err;
}

int sip_leg_respond(struct sip_leg *sip, uint16_t status, const struct message *message,
		    enum sdp_role role)
{
	struct mbuf content = {0};
	int err = sip_leg_write(sip, &content, message, role);

	if (status >= 300)
		session_refuse(sip->session, status, message->reason, err ? NULL : &content);
	else if (!err && status >= 200)
		err = session_accept(sip->session, &content);
	else if (!err)
		err = session_progress(sip->session, status, &content);
	mbuf_reset(&content);
	return err;
}

/* Our Contact is the session identity that this party knows the call by (TS 24.379 4.5). */
static int set_contact(struct sip_leg *sip, const struct message *message)
{
	if (message->patience_ms && sip->neighbour.is_server &&
	    session_supervise(sip->session, message->patience_ms))
		return ENOMEM;
	if (message->focus && message->session)
		str_ncpy(sip->session_identity, message->session, sizeof(sip->session_identity));
	return session_set_contact(sip->session, sip->session_identity, ";gr",
				   message->focus ? MCPTT_CONTACT_TAGS ";isfocus"
						  : MCPTT_CONTACT_TAGS);
}

static int send_answer(struct sip_leg *sip, const struct message *answer)
{
	int err = endpoint_follow(sip->endpoint, answer->media);

	if (!err)
		err = set_contact(sip, answer);
	if (!err)
		err = sip_leg_respond(sip, 200, answer, SDP_ANSWER);
	if (err)
		return err;
	log_line(LOG_INFO, "answered %H", call_print, sip->leg.call);
	if (sip->neighbour.is_server)
		tapping_note_answer(sip->leg.call, answer);
	/* A server cannot relay a floor message that overtakes our 200. */
	bridge_hold_floor_messages(sip->endpoint, sip->neighbour.is_server);
	/* Not before: an answer can still lose a race on its way here. */
	err = bridge_connect(sip->endpoint);
	return err || !answer->endpoint ? err : bridge_connect(answer->endpoint);
}

/* A call by REFER has no INVITE to respond to, and an emergency may be declared by UPDATE. */
static int send_unheard_info(struct sip_leg *sip)
{
	struct message *notice = message_copy(NULL);

	if (notice && !message_set_flag(notice, INFO_ALERT_RECEIVED, false))
		sip_leg_send_info(sip, notice);
	mem_deref(notice);
	return 0;
}

static int send_on_sip_leg(struct leg *leg, enum leg_verb verb, const struct message *message)
{
	struct sip_leg *sip = (struct sip_leg *)leg;
	int err;

	switch (verb) {
	case LEG_PROGRESS:
		if (leg->answered && journal_tells_unheard(message))
			return send_unheard_info(sip);
		err = set_contact(sip, message);
		if (!err && message->resource_priority)
			return session_correct_priority(sip->session, message->resource_priority);
		return err ? err : sip_leg_respond(sip, message->status, message, SDP_NONE);
	case LEG_ANSWER:
		return send_answer(sip, message);
	case LEG_MODIFY:
		return sip_leg_send_modify(sip, message);
	case LEG_WITHDRAW:
		session_withdraw(sip->session);
		return 0;
	case LEG_MODIFIED:
		return sip_leg_send_modified(sip, message);
	default:
		return sip_leg_send_info(sip, message);
	}
}

static const struct leg_kind sip_kind = {send_on_sip_leg, close_sip_leg};

/* The headers that ask for the service are for proxies, and the caller's client ID for servers. */
static int write_brief_offer(struct sip_leg *sip, struct mbuf *content)
{
	struct message *brief = message_copy(sip->sending);
	int err = brief ? message_set_info(brief, INFO_CLIENT_ID, NULL) : ENOMEM;

	if (!err)
		err = sip_leg_write(sip, content, brief, SDP_OFFER);
	mem_deref(brief);
	return err;
}

static int write_offer(struct mbuf *content, bool wanted, void *arg)
{
	struct sip_leg *sip = arg;

	if (wanted && !sip->leg.answered && dialog_is_short_of_room(session_dialog(sip->session)))
		return write_brief_offer(sip, content);

	int err = sip->leg.answered ? 0 : message_write_service(content, sip->sending);

	return err ? err
		   : sip_leg_write(sip, content, wanted ? sip->sending : &no_message, SDP_OFFER);
}

/* The place of the fork that sent `msg`, or a free one. The last is shared when all are taken. */
static struct early_answer *early_answer_of(struct sip_leg *sip, const struct sip_msg *msg)
{
	uint32_t tag_hash = hash_joaat_pl(msg->req ? &msg->from.tag : &msg->to.tag);
	struct early_answer *early = sip->early_answers;

	while (early->description && early->tag_hash != tag_hash &&
	       early < sip->early_answers + EARLY_DIALOGS_MAX - 1)
		early++;
	if (early->tag_hash != tag_hash) {
		mem_deref(early->description);
		*early = (struct early_answer){tag_hash};
	}
	return early;
}

void sip_leg_keep_early_answer(struct sip_leg *sip, const struct sip_msg *msg,
			       const struct message *message)
{
	if (message && message->media) {
		struct early_answer *early = early_answer_of(sip, msg);

		if (msg->req || !early->is_settled)
			SHARE(early->description, message->media);
		early->is_settled |= msg->req;
	}
}

static void forget_early_answers(struct sip_leg *sip)
{
	for (size_t i = 0; i < EARLY_DIALOGS_MAX; i++) {
		mem_deref(sip->early_answers[i].description);
		sip->early_answers[i] = (struct early_answer){0};
	}
}

/* RFC 3261 13.2.1 */
void sip_leg_use_early_answer(struct sip_leg *sip, const struct sip_msg *msg,
			      struct message *answer)
{
	if (answer && answer->status < 300) {
		const struct early_answer *early = early_answer_of(sip, msg);

		if (!answer->media || early->is_settled)
			SHARE(answer->media, early->description);
	}
	forget_early_answers(sip);
}

static void on_early_answer(const struct sip_msg *response, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *progress = message_read_leniently(response, &sip->neighbour);

	sip_leg_keep_early_answer(sip, response, progress);
	mem_deref(progress);
}

static void on_progress(const struct sip_msg *response, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *progress = message_read_leniently(response, &sip->neighbour);

	sip_leg_keep_early_answer(sip, response, progress);
	leg_post(&sip->leg, LEG_PROGRESS, progress);
	mem_deref(progress);
}

bool sip_leg_take_answer(struct sip_leg *sip, const struct message *message)
{
	return message && message->media && endpoint_accepts(sip->endpoint, message->media) &&
	       !endpoint_take_answer(sip->endpoint, message->media);
}

/* For an announced transfer: how a later INVITE to this device can name the dialog (RFC 3891). */
static void name_dialog(const struct sip_leg *sip, struct message *answer)
{
	if (!answer || sip->neighbour.is_server ||
	    !info_is_true(sip->sending->info, INFO_TRANSFER_ANNOUNCED) ||
	    info_get(answer->info, INFO_REPLACES))
		return;
	const struct dialog *dialog = session_dialog(sip->session);
	char *name = NULL;

	if (!re_sdprintf(&name, "%s;to-tag=%s;from-tag=%s", dialog->call_id, dialog->remote_tag,
			 dialog->local_tag) &&
	    syntax_is_header_value(text_of(name)))
		message_set_info(answer, INFO_REPLACES, name);
	mem_deref(name);
}

static void note_partner(const struct sip_leg *sip, bool has_answered)
{
	if (sip->neighbour.is_server)
		neighbour_note_outcome(&session_dialog(sip->session)->flow.peer, has_answered);
}

static bool has_heard_media(void *arg)
{
	struct sip_leg *sip = arg;
	bool has_heard = sip->endpoint && sip->endpoint->has_sent;

	if (has_heard) {
		sip->endpoint->has_sent = false;
		note_partner(sip, true);
	}
	return has_heard;
}

static void take_first_answer(struct sip_leg *sip, const struct sip_msg *response,
			      struct message *answer)
{
	(void)response;
	if (sip_leg_take_answer(sip, answer)) {
		answer->endpoint = mem_ref(sip->endpoint);
		if (sip->neighbour.is_server) {
			tap_mark_server(sip->endpoint);
			tapping_note_answer(sip->leg.call, answer);
		}
		leg_post(&sip->leg, LEG_ANSWER, answer);
	} else {
		sip_leg_end(sip, 488, "unusable-sdp-answer");
	}
}

static void on_answer(const struct sip_msg *response, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *answer = message_read_leniently(response, &sip->neighbour);

	name_dialog(sip, answer);
	note_partner(sip, true);
	if (!sip->sending->focus)
		session_stop_supervising(sip->session);
	sip->sending = mem_deref(sip->sending);
	sip_leg_use_early_answer(sip, response, answer);
	sip_leg_resolve_hosts(sip, response, answer, take_first_answer);
	mem_deref(answer);
}

static struct message *ending_for(struct sip_leg *sip, enum session_cause cause,
				  const struct sip_msg *msg)
{
	struct message *ending;

	switch (cause) {
	case SESSION_REFUSED:
		/* A device's redirection would lead the caller past the server. */
		return msg->scode < 400 && !sip->neighbour.is_server
			       ? message_ending(480, "callee-redirects")
			       : message_read_final(msg, &sip->neighbour);
	case SESSION_BYE:
		ending = message_read_leniently(msg, &sip->neighbour);
		if (ending) {
			ending->status = 487;
			ending->cause = sip->leg.inbound ? "caller-hung-up" : "callee-hung-up";
		}
		return ending;
	case SESSION_CANCELLED:
		return message_ending(487, "cancelled");
	case SESSION_UNACKNOWLEDGED:
		return message_ending(504, "no-acknowledgement");
	case SESSION_EXPIRED:
		return message_ending(480, "session-expired");
	default:
		return message_ending(480, "unreachable");
	}
}

static void on_end(enum session_cause cause, const struct sip_msg *msg, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *ending = ending_for(sip, cause, msg);

	if (cause == SESSION_REFUSED || cause == SESSION_UNREACHABLE)
		note_partner(sip, cause == SESSION_REFUSED);
	let_go(sip, ending ? ending : &no_message);
	leg_post_end(&sip->leg, ending);
	mem_deref(ending);
}

static void on_refer(const struct sip_msg *refer, void *arg)
{
	sip_leg_referee(refer, session_dialog(((struct sip_leg *)arg)->session)->owner);
}

static const struct session_handlers handlers = {
	write_offer,
	on_progress,
	on_answer,
	sip_leg_on_reanswer,
	sip_leg_on_offer,
	sip_leg_on_ack,
	sip_leg_on_info,
	on_end,
	on_refer,
	.on_early_answer = on_early_answer,
	.on_alive = on_alive,
	.has_heard_media = has_heard_media,
};

static void sip_destroy(void *arg)
{
	struct sip_leg *sip = arg;

	list_unlink(&sip->le);
	list_unlink(&sip->by_client);
	endpoint_close(sip->endpoint);
	mem_deref(sip->endpoint);
	mem_deref(sip->sending);
	forget_early_answers(sip);
	mem_deref(sip->received);
	mem_deref(sip->host_wait);
	neighbour_clear(&sip->neighbour);
	leg_clear(&sip->leg);
}

static struct sip_leg *sip_leg_alloc(struct call *call, bool inbound)
{
	struct sip_leg *sip = call ? mem_zalloc(sizeof(*sip), sip_destroy) : NULL;

	if (!sip)
		return NULL;
	leg_init(&sip->leg, &sip_kind, call, inbound);
	list_append(&live_legs, &sip->le, sip);
	re_snprintf(sip->session_identity, sizeof(sip->session_identity), SESSION_PREFIX "%016llx",
		    rand_u64());
	return sip;
}

static int read_invite(struct sip_leg *sip, struct message **result, const struct sip_msg *msg,
		       const char *identity, const char **fault)
{
	int err = message_read(result, msg, &sip->neighbour, fault);

	if (err)
		return err;
	struct message *invite = *result;
	invite->max_forwards--;
	if (identity)
		err = text_store(&invite->asserted_identity, text_of(identity));
	SHARE(sip->leg.call->from, invite->asserted_identity);
	return err;
}

static void take_invite(struct sip_leg *sip, const struct sip_msg *msg, struct message *invite)
{
	struct media_origin origin = sip_leg_origin(&session_dialog(sip->session)->flow);

	(void)msg;
	if (invite->media && endpoint_from_offer(&sip->endpoint, invite->media, &origin)) {
		sip_leg_end(sip, 500, "out-of-memory");
		return;
	}
	invite->endpoint = mem_ref(sip->endpoint);
	if (sip->endpoint && sip->neighbour.is_server) {
		tap_mark_server(sip->endpoint);
		tapping_note_invite(sip->leg.call, invite);
	}
	leg_post(&sip->leg, LEG_INVITE, invite);
}

void sip_leg_receive(const struct sip_msg *msg, const char *identity, bool from_server,
		     leg_handler *role)
{
	struct call *call = call_alloc();
	struct sip_leg *sip = sip_leg_alloc(call, true);
	struct session_setup setup = {&handlers, sip, settings->session_expires};
	struct message *invite = NULL;
	const char *fault = NULL;
	int err = sip ? neighbour_set(&sip->neighbour, (struct hop){msg->tp, msg->src}, from_server,
				      identity)
		      : ENOMEM;

	if (!err)
		err = read_invite(sip, &invite, msg, identity, &fault);
	if (fault) {
		log_sparingly(LOG_INFO, "refused %H status=400 cause=\"%s\"", call_print, call,
			      fault);
		reply(msg, 400, fault, NO_BODY);
	} else if (err) {
		reply_stateless(msg, 500, NULL, "Retry-After: 5\r\n" NO_BODY);
	} else {
		err = session_receive(&sip->session, msg, identity, &setup);
	}
	if (err) {
		mem_deref(sip);
	} else {
		leg_set_handler(&sip->leg, role, NULL);
		sip_leg_note_client(sip);
		sip_leg_resolve_hosts(sip, msg, invite, take_invite);
	}
	mem_deref(invite);
	mem_deref(call);
}

struct dialog_plan sip_target_plan(const struct sip_target *target, const struct message *request)
{
	return (struct dialog_plan){
		.flow = target->flow,
		.uri = target->uri,
		.from = message_is_private(request)  ? ANONYMOUS_URI
			: request->asserted_identity ? request->asserted_identity
						     : settings->identities[SERVICE_CONTROLLING],
		.to = target->to,
		.max_forwards = request->max_forwards,
		.path = target->path,
	};
}

int sip_leg_invite(struct leg **result, struct call *call, const struct message *invite,
		   const struct sip_target *target)
{
	struct sip_leg *sip = sip_leg_alloc(call, false);
	struct session_setup setup = {&handlers, sip, settings->session_expires};
	struct media_origin origin = sip_leg_origin(&target->flow);
	struct dialog_plan plan = sip_target_plan(target, invite);

	if (!sip)
		return ENOMEM;
	struct leg *leg = &sip->leg;
	sip->sending = mem_ref((struct message *)invite);
	int err = neighbour_set(&sip->neighbour, target->flow.peer, target->is_server, target->to);
	if (!err)
		err = endpoint_for_callee(&sip->endpoint, invite->endpoint, &origin);
	if (!err) {
		bridge_set_rights(sip->endpoint, invite->floor_rights);
		err = session_prepare(&sip->session, &plan, &setup);
	}
	if (!err)
		err = set_contact(sip, invite);
	if (!err)
		err = session_invite(sip->session);
	if (err) {
		leg_close(&leg, NULL);
		return err;
	}
	sip_leg_note_client(sip);
	if (target->is_server)
		tapping_note_invite(call, invite);
	log_line(LOG_INFO, "inviting %H via=%H", call_print, call, hop_print, &target->flow.peer);
	*result = leg;
	return 0;
}

struct dialog *sip_leg_dialog(const struct leg *leg)
{
	struct session *session = ((const struct sip_leg *)leg)->session;

	return session ? session_dialog(session) : NULL;
}

struct neighbour *sip_leg_neighbour(struct leg *leg)
{
	return &((struct sip_leg *)leg)->neighbour;
}

bool sip_leg_is_named(const struct leg *leg, struct pl uri)
{
	struct uri_parts parts;

	return !syntax_uri(&parts, uri) &&
	       !pl_strcmp(&parts.user, ((const struct sip_leg *)leg)->session_identity);
}

int sip_leg_print_contact(struct re_printf *pf, const struct leg *leg)
{
	const struct session *session = ((const struct sip_leg *)leg)->session;

	return session ? session_print_contact(pf, session) : 0;
}
