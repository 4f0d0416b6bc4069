#include "call/sip_leg.h"

#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/message_sip.h"
#include "media/bridge.h"
#include "sip/header.h"
#include "sip/mcptt_tags.h"
#include "sip/reply.h"
#include "sip/session.h"
#include "sip/transport.h"

enum sdp_role {
	SDP_NONE,
	SDP_OFFER,
	SDP_ANSWER,
};

struct sip_leg {
	struct leg leg;
	struct le le;
	struct session *session; /* NULL once that has ended */
	struct endpoint *endpoint;
	char session_identity[sizeof("session-0123456789abcdef")];
	bool faces_server;
	struct message *sending;	  /* our INVITE that has no final response yet */
	struct description *early_answer; /* from a provisional response */
	uint32_t early_tag_hash;
	struct message *received; /* the party's re-INVITE or UPDATE, until it is answered */
	struct media_origin received_origin;
	bool answer_comes_in_ack;
};

static const struct message no_message;
static struct list live_legs;

static struct media_origin origin_of(const struct flow *flow)
{
	const struct peer_setting *peer = settings_trusted_peer(&flow->peer.address);

	return (struct media_origin){flow->peer.address, !peer || peer->learn_media,
				     flow->behind_nat};
}

/* A call has one inbound SIP leg in each process, so that leg keeps its log. */
static void log_ending(const struct sip_leg *sip, const struct message *ending)
{
	const char *cause = ending->cause ? ending->cause : "refused-by-callee";

	if (!sip->leg.inbound || ending->logged)
		return;
	if (sip->leg.answered)
		log_line(LOG_INFO, "released %H cause=%s", call_print, sip->leg.call, cause);
	else
		log_line(LOG_INFO, "failed %H status=%u warning=%u cause=%s", call_print,
			 sip->leg.call, ending->status, warnings_code(&ending->warnings), cause);
}

static void let_go(struct sip_leg *sip, const struct message *ending)
{
	log_ending(sip, ending);
	sip->session = NULL;
	list_unlink(&sip->le);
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
		if (content && message_write(content, &ending, NULL, sip->faces_server))
			content = mem_deref(content);
	}
	session_end(session, ending.status, ending.reason, content);
	mem_deref(content);
}

static void end_both_sides(struct sip_leg *sip, uint16_t status, const char *cause)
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
		end_both_sides(live_legs.head->data, ending->status, ending->cause);
}

static int write_content(struct sip_leg *sip, struct mbuf *content, const struct message *message,
			 enum sdp_role role)
{
	struct mbuf sdp = {0};
	int err = 0;

	if (role == SDP_OFFER)
		err = endpoint_write_offer(sip->endpoint, &sdp);
	else if (role == SDP_ANSWER)
		err = endpoint_write_answer(sip->endpoint, &sdp);
	if (!err)
		err = message_write(content, message, &sdp, sip->faces_server);
	mbuf_reset(&sdp);
	return err;
}

static int respond(struct sip_leg *sip, uint16_t status, const struct message *message,
		   enum sdp_role role)
{
	struct mbuf content = {0};
	int err = write_content(sip, &content, message, role);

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
static int set_contact(struct sip_leg *sip, bool focus)
{
	return session_set_contact(sip->session, sip->session_identity, ";gr",
				   focus ? MCPTT_CONTACT_TAGS ";isfocus" : MCPTT_CONTACT_TAGS);
}

static int send_answer(struct sip_leg *sip, const struct message *answer)
{
	int err = endpoint_follow(sip->endpoint, answer->media);

	if (!err)
		err = set_contact(sip, answer->focus);
	if (!err)
		err = respond(sip, 200, answer, SDP_ANSWER);
	if (err)
		return err;
	log_line(LOG_INFO, "answered %H", call_print, sip->leg.call);
	/* A server cannot relay a floor message that overtakes our 200. */
	bridge_hold_floor_messages(sip->endpoint, sip->faces_server);
	/* Not before: an answer can still lose a race on its way here. */
	err = bridge_connect(sip->endpoint);
	return err || !answer->endpoint ? err : bridge_connect(answer->endpoint);
}

static int send_modify(struct sip_leg *sip, const struct message *request)
{
	if (sip->sending || session_invite(sip->session)) {
		struct message *busy = message_response(491, WARN_NONE);

		leg_post(&sip->leg, LEG_MODIFIED, busy);
		mem_deref(busy);
		return 0;
	}
	sip->sending = mem_ref((struct message *)request);
	endpoint_pass_keys(sip->endpoint, request->media);
	return 0;
}

static int send_modified(struct sip_leg *sip, const struct message *response)
{
	struct message *request = sip->received;
	enum sdp_role role = SDP_NONE;
	int err;

	if (!request)
		return 0;
	sip->received = NULL;
	if (response->status >= 300) {
		err = respond(sip, response->status, response, role);
	} else if (request->media &&
		   endpoint_take_offer(sip->endpoint, request->media, &sip->received_origin)) {
		err = respond(sip, 488, &no_message, role);
	} else {
		if (request->media || sip->answer_comes_in_ack)
			role = request->media ? SDP_ANSWER : SDP_OFFER;
		endpoint_pass_keys(sip->endpoint, response->media);
		err = respond(sip, 200, response, role);
	}
	mem_deref(request);
	return err;
}

static int send_info(struct sip_leg *sip, const struct message *request)
{
	struct message bodies = {
		.info = request->info, .location = request->location, .mikey = request->mikey};
	struct mbuf content = {0};

	/* An INFO that is lost is no reason to end the call. */
	if (!write_content(sip, &content, &bodies, SDP_NONE))
		session_info(sip->session, &content);
	mbuf_reset(&content);
	return 0;
}

static int send_on_sip_leg(struct leg *leg, enum leg_verb verb, const struct message *message)
{
	struct sip_leg *sip = (struct sip_leg *)leg;
	int err;

	switch (verb) {
	case LEG_PROGRESS:
		err = set_contact(sip, message->focus);
		return err ? err : respond(sip, message->status, message, SDP_NONE);
	case LEG_ANSWER:
		return send_answer(sip, message);
	case LEG_MODIFY:
		return send_modify(sip, message);
	case LEG_MODIFIED:
		return send_modified(sip, message);
	default:
		return send_info(sip, message);
	}
}

static const struct leg_kind sip_kind = {send_on_sip_leg, close_sip_leg};

static int write_offer(struct mbuf *content, bool wanted, void *arg)
{
	struct sip_leg *sip = arg;
	int err = sip->leg.answered ? 0 : message_write_service(content, sip->sending);

	return err ? err
		   : write_content(sip, content, wanted ? sip->sending : &no_message, SDP_OFFER);
}

/* A response cannot be refused, so one whose body is bad counts as its bare status. */
static struct message *read_leniently(const struct sip_msg *msg)
{
	struct message *message;
	const char *fault;

	return message_read(&message, msg, &fault) ? message_response(msg->scode, WARN_NONE)
						   : message;
}

static void on_progress(const struct sip_msg *response, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *progress = read_leniently(response);

	if (progress && progress->media) {
		SHARE(sip->early_answer, progress->media);
		sip->early_tag_hash = hash_joaat_pl(&response->to.tag);
	}
	leg_post(&sip->leg, LEG_PROGRESS, progress);
	mem_deref(progress);
}

static bool take_answer(struct sip_leg *sip, const struct message *message)
{
	return message && message->media && endpoint_accepts(sip->endpoint, message->media) &&
	       !endpoint_take_answer(sip->endpoint, message->media);
}

static void on_answer(const struct sip_msg *response, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *answer = read_leniently(response);

	sip->sending = mem_deref(sip->sending);
	if (answer && !answer->media && sip->early_tag_hash == hash_joaat_pl(&response->to.tag))
		answer->media = mem_ref(sip->early_answer);
	sip->early_answer = mem_deref(sip->early_answer);
	if (take_answer(sip, answer)) {
		answer->endpoint = mem_ref(sip->endpoint);
		leg_post(&sip->leg, LEG_ANSWER, answer);
	} else {
		end_both_sides(sip, 488, "unusable-sdp-answer");
	}
	mem_deref(answer);
}

/* These concern one hop, and would mislead whoever is before it (RFC 3261 16.7). */
static struct message *read_failure(const struct sip_msg *response)
{
	static const uint16_t of_one_hop[] = {401, 407, 420, 421, 422, 423, 481};

	for (size_t i = 0; i < ARRAY_SIZE(of_one_hop); i++) {
		if (response->scode == of_one_hop[i])
			return message_ending(502, "next-hop-objects");
	}
	struct message *failure = read_leniently(response);
	if (failure && failure->status == 503) {
		failure->status = 500;
		failure->reason = mem_deref(failure->reason);
	}
	return failure;
}

static void on_reanswer(const struct sip_msg *response, bool wanted, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *result =
		response->scode < 300 ? read_leniently(response) : read_failure(response);

	if (response->scode < 300 && result && result->media && !take_answer(sip, result)) {
		end_both_sides(sip, 488, "unusable-sdp-answer");
	} else if (wanted) {
		sip->sending = mem_deref(sip->sending);
		leg_post(&sip->leg, LEG_MODIFIED, result);
	}
	mem_deref(result);
}

static bool concerns_far_end(const struct sip_leg *sip, const struct message *request)
{
	return request->info || request->mikey ||
	       (request->media && endpoint_keys_change(sip->endpoint, request->media));
}

static void on_offer(const struct sip_msg *msg, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *request = NULL;
	const char *fault = NULL;
	struct flow flow;
	int err = message_read(&request, msg, &fault);

	if (err || (request->media && !endpoint_accepts(sip->endpoint, request->media))) {
		session_refuse(sip->session, fault ? 400 : err ? 500 : 488, fault, NULL);
		mem_deref(request);
		return;
	}
	flow_of(&flow, msg);
	sip->received = request;
	sip->received_origin = origin_of(&flow);
	sip->answer_comes_in_ack = !request->media && method_is(msg, "INVITE");
	if (concerns_far_end(sip, request))
		leg_post(&sip->leg, LEG_MODIFY, request);
	else if (send_modified(sip, &no_message))
		end_both_sides(sip, 500, "unreachable");
}

static void on_ack(const struct sip_msg *ack, void *arg)
{
	struct sip_leg *sip = arg;

	bridge_hold_floor_messages(sip->endpoint, false);
	if (!ack || !sip->answer_comes_in_ack)
		return;
	sip->answer_comes_in_ack = false;
	struct message *answer = read_leniently(ack);
	if (answer && answer->media && !take_answer(sip, answer))
		end_both_sides(sip, 488, "unusable-sdp-answer");
	mem_deref(answer);
}

static uint16_t on_info(const struct sip_msg *msg, void *arg)
{
	struct sip_leg *sip = arg;
	struct message *request;
	const char *fault;
	int err = message_read(&request, msg, &fault);

	if (err)
		return err == EBADMSG ? 400 : 500;
	if (request->info || request->location || request->mikey)
		leg_post(&sip->leg, LEG_INFO, request);
	mem_deref(request);
	return 200;
}

static struct message *ending_for(const struct sip_leg *sip, enum session_cause cause,
				  const struct sip_msg *msg)
{
	struct message *ending;

	switch (cause) {
	case SESSION_REFUSED:
		return read_failure(msg);
	case SESSION_BYE:
		ending = read_leniently(msg);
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

	let_go(sip, ending ? ending : &no_message);
	leg_post_end(&sip->leg, ending);
	mem_deref(ending);
}

static const struct session_handlers handlers = {
	write_offer, on_progress, on_answer, on_reanswer, on_offer, on_ack, on_info, on_end,
};

static void sip_destroy(void *arg)
{
	struct sip_leg *sip = arg;

	list_unlink(&sip->le);
	endpoint_close(sip->endpoint);
	mem_deref(sip->endpoint);
	mem_deref(sip->sending);
	mem_deref(sip->early_answer);
	mem_deref(sip->received);
	leg_clear(&sip->leg);
}

static struct sip_leg *sip_leg_alloc(struct call *call, bool inbound, bool faces_server)
{
	struct sip_leg *sip = call ? mem_zalloc(sizeof(*sip), sip_destroy) : NULL;

	if (!sip)
		return NULL;
	leg_init(&sip->leg, &sip_kind, call, inbound);
	list_append(&live_legs, &sip->le, sip);
	sip->faces_server = faces_server;
	re_snprintf(sip->session_identity, sizeof(sip->session_identity), "session-%016llx",
		    rand_u64());
	return sip;
}

static int read_invite(struct sip_leg *sip, struct message **result, const struct sip_msg *msg,
		       const char *identity, const char **fault)
{
	struct flow flow;
	int err = message_read(result, msg, fault);

	if (err)
		return err;
	struct message *invite = *result;
	invite->max_forwards--;
	if (identity)
		err = text_store(&invite->asserted_identity, text_of(identity));
	SHARE(sip->leg.call->from, invite->asserted_identity);
	if (err || !invite->media)
		return err;
	flow_of(&flow, msg);
	struct media_origin origin = origin_of(&flow);
	err = endpoint_from_offer(&sip->endpoint, invite->media, &origin);
	invite->endpoint = mem_ref(sip->endpoint);
	return err;
}

void sip_leg_receive(const struct sip_msg *msg, const char *identity, bool from_server,
		     leg_handler *role)
{
	struct call *call = call_alloc();
	struct sip_leg *sip = sip_leg_alloc(call, true, from_server);
	struct session_setup setup = {&handlers, sip, settings->session_expires};
	struct message *invite = NULL;
	const char *fault = NULL;
	int err = sip ? read_invite(sip, &invite, msg, identity, &fault) : ENOMEM;

	if (fault) {
		log_line(LOG_INFO, "refused %H status=400 cause=\"%s\"", call_print, call, fault);
		reply(msg, 400, fault, NO_BODY);
	} else if (err) {
		reply_stateless(msg, 500, NULL, NO_BODY);
	} else {
		err = session_receive(&sip->session, msg, identity, &setup);
	}
	if (err) {
		mem_deref(sip);
	} else {
		leg_set_handler(&sip->leg, role, NULL);
		leg_post(&sip->leg, LEG_INVITE, invite);
	}
	mem_deref(invite);
	mem_deref(call);
}

int sip_leg_invite(struct leg **result, struct call *call, const struct message *invite,
		   const struct sip_target *target)
{
	struct sip_leg *sip = sip_leg_alloc(call, false, target->is_server);
	struct session_setup setup = {&handlers, sip, settings->session_expires};
	struct media_origin origin = origin_of(&target->flow);
	struct dialog_plan plan = {
		.flow = target->flow,
		.uri = target->uri,
		.from = invite->asserted_identity ? invite->asserted_identity
						  : settings->identities[SERVICE_CONTROLLING],
		.to = target->to,
		.max_forwards = invite->max_forwards,
	};

	if (!sip)
		return ENOMEM;
	struct leg *leg = &sip->leg;
	sip->sending = mem_ref((struct message *)invite);
	int err = endpoint_for_callee(&sip->endpoint, invite->endpoint, &origin);
	if (!err)
		err = session_prepare(&sip->session, &plan, &setup);
	if (!err)
		err = set_contact(sip, invite->focus);
	if (!err)
		err = session_invite(sip->session);
	if (err) {
		leg_close(&leg, NULL);
		return err;
	}
	log_line(LOG_INFO, "inviting %H via=%H", call_print, call, hop_print, &target->flow.peer);
	*result = leg;
	return 0;
}
