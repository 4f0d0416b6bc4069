#include "client/phone.h"

#include "base/text.h"
#include "client/account.h"
#include "client/content.h"
#include "client/events.h"
#include "client/messages.h"
#include "client/options.h"
#include "sip/header.h"
#include "sip/mcptt_tags.h"
#include "sip/reply.h"
#include "sip/session.h"
#include "sip/stack.h"
#include "wire/amr_wb.h"
#include "wire/poc_settings.h"

enum {
	SESSION_SECONDS = 1800,
	FORWARD_REQUEST_MS = 5000,
	WARNING_CALL_FORWARDED = 175,
};

enum state {
	CALLING,
	FORWARDED, /* refused with 175; the request that names the target is yet to come */
	RINGING,
	CONNECTED,
};

/* A libre object. */
struct call {
	enum state state;
	struct session *session; /* NULL once that has ended */
	struct talk *talk;
	char *peer;
	char *asker; /* who has asked for this call by a transfer or a forwarding */
	struct call_plan plan;
	bool in_emergency;
	struct sip_msg *refusal;
	struct tmr patience;
};

static struct call *current;
static struct call *parked; /* one that is being transferred lasts until the new one is up */

static const struct session_handlers handlers;

static void call_destroy(void *arg)
{
	struct call *call = arg;

	if (call->session)
		session_end(call->session, 480, NULL, NULL);
	tmr_cancel(&call->patience);
	mem_deref(call->talk);
	mem_deref(call->peer);
	mem_deref(call->asker);
	mem_deref(call->plan.callees);
	mem_deref(call->plan.called_alias);
	mem_deref(call->refusal);
}

static void tell_asker(struct call *call, bool succeeded)
{
	if (call->asker)
		messages_tell_outcome(call->plan.hand_over, call->asker, succeeded);
	call->asker = mem_deref(call->asker);
}

static void drop_current(void)
{
	tell_asker(current, false);
	mem_deref(current);
	current = parked;
	parked = NULL;
}

static void end_call(const char *how)
{
	uint32_t sent = talk_frames_sent(current->talk);
	uint32_t heard = talk_frames_heard(current->talk);
	char *peer = mem_ref(current->peer);

	drop_current();
	report(EVENT_ENDED,
	       DETAILS({"peer", peer}, {"frames_sent", .number = sent},
		       {"frames_heard", .number = heard}),
	       "The call with %s is over: %s. Sent %.1f s of speech and heard %.1f s.", peer, how,
	       sent * AMR_WB_FRAME_MS / 1000.0, heard * AMR_WB_FRAME_MS / 1000.0);
	mem_deref(peer);
}

static void fail_call(void *refusal)
{
	mem_ref(refusal);
	drop_current();
	report_refusal(EVENT_REFUSED, "The call failed", refusal);
	mem_deref(refusal);
}

static int write_content(struct mbuf *content, bool wanted, void *arg)
{
	struct call *call = arg;
	struct mbuf sdp = {0};
	int err = talk_write_description(call->talk, &sdp);

	if (!err && !wanted)
		err = content_write(content, &(struct content){&sdp});
	else if (!err && call->state == CALLING)
		err = invitation_write(content, &call->plan, &sdp);
	else if (!err)
		err = invitation_write_change(content, call->plan.emergency, &sdp);
	mbuf_reset(&sdp);
	return err;
}

/* ENOENT if the message has no SDP. */
static int take_sdp(struct call *call, const struct sip_msg *msg, bool is_offer)
{
	struct content content = content_read(msg);
	int err =
		content.media ? talk_take_description(call->talk, content.media, is_offer) : ENOENT;

	content_clear(&content);
	return err;
}

static int accept_offer(struct call *call)
{
	struct mbuf content = {0};
	int err = write_content(&content, false, call);

	if (!err)
		err = session_accept(call->session, &content);
	mbuf_reset(&content);
	return err;
}

static void report_emergency(struct call *call, bool on)
{
	call->in_emergency = on;
	report(EVENT_EMERGENCY, DETAILS({"peer", call->peer}, {"on", .number = on}),
	       on ? "This is an EMERGENCY call with %s." : "The emergency with %s is over.",
	       call->peer);
}

/* What the far end or the server says of the emergency and its alert. */
static void take_indications(struct call *call, const struct sip_msg *request)
{
	struct content content = content_read(request);
	bool on = info_is_true(content.info, INFO_EMERGENCY);

	if (info_get(content.info, INFO_EMERGENCY) && on != call->in_emergency)
		report_emergency(call, on);
	if (call->plan.alert && info_is(content.info, INFO_ALERT, "false")) {
		call->plan.alert = false;
		report(EVENT_NO_ALERT, NULL, "You may not raise an alert. The call goes on.");
	}
	content_clear(&content);
}

static void connect_call(struct call *call)
{
	call->state = CONNECTED;
	tell_asker(call, true);
	parked = mem_deref(parked);
	report(EVENT_CONNECTED, DETAILS({"peer", call->peer}), "Connected with %s.", call->peer);
	if (call->plan.emergency)
		report_emergency(call, true);
	talk_start(call->talk);
}

static void on_progress(const struct sip_msg *response, void *arg)
{
	const struct call *call = arg;

	if (response->scode == 180 || call->plan.is_first_to_answer)
		report(EVENT_RINGING, DETAILS({"peer", call->peer}), "It is ringing at %s%s.",
		       call->peer, call->plan.callees->count > 1 ? " and the others" : "");
}

static void on_answer(const struct sip_msg *response, void *arg)
{
	struct call *call = arg;
	struct content content = content_read(response);

	if (info_get(content.info, INFO_CALLED_PARTY_ID))
		SHARE(call->peer, content.info->values[INFO_CALLED_PARTY_ID]);
	content_clear(&content);
	if (take_sdp(call, response, false))
		end_call("the answer had no speech that I can play");
	else
		connect_call(call);
}

static void on_reanswer(const struct sip_msg *response, bool wanted, void *arg)
{
	struct call *call = arg;

	if (response->scode < 300)
		take_sdp(call, response, false);
	if (wanted && response->scode < 300)
		report_emergency(call, call->plan.emergency);
	else if (wanted)
		report_refusal(EVENT_REFUSED, "Cannot change the emergency", response);
}

static void on_offer(const struct sip_msg *request, void *arg)
{
	struct call *call = arg;
	int err = take_sdp(call, request, true);

	if (err && err != ENOENT) {
		session_refuse(call->session, 488, NULL, NULL);
		return;
	}
	if (err && !method_is(request, "INVITE"))
		session_accept(call->session, NULL);
	else
		accept_offer(call);
	take_indications(call, request);
}

static void on_ack(const struct sip_msg *ack, void *call)
{
	take_sdp(call, ack, false);
}

static uint16_t on_info(const struct sip_msg *request, void *call)
{
	take_indications(call, request);
	return 200;
}

static int begin_session(struct call *call, const char *peer)
{
	int err =
		session_set_contact(call->session, account_contact_user(), "", MCPTT_CONTACT_TAGS);

	if (!err)
		err = text_store(&call->peer, text_of(peer));
	call->talk = mem_deref(call->talk);
	return err ? err : talk_alloc(&call->talk, &call->plan.talk);
}

static int dial(struct call *call)
{
	struct dialog_plan dialog = account_plan();
	const struct uri_list *callees = call->plan.callees;

	if (call->session)
		session_end(call->session, 487, NULL, NULL);
	call->session = NULL;
	call->state = CALLING;
	tmr_cancel(&call->patience);
	int err = session_prepare(&call->session, &dialog,
				  &(struct session_setup){&handlers, call, SESSION_SECONDS});
	if (!err)
		err = begin_session(call, callees->uris[0]);
	if (!err)
		err = session_invite(call->session);
	if (!err)
		report(EVENT_CALLING, DETAILS({"peer", call->peer}), "Calling %s%s.", call->peer,
		       callees->count > 1 ? " and others" : "");
	return err;
}

/* Makes the current call again, to someone else. */
static void redial(const char *callee, bool is_alias)
{
	struct call_plan *plan = &current->plan;

	plan->callees = mem_deref(plan->callees);
	plan->is_to_alias = is_alias;
	if (uri_list_add(&plan->callees, text_of(callee)) || dial(current))
		fail_call(NULL);
}

static void take_refusal(struct call *call, const struct sip_msg *refusal, const struct info *info)
{
	if (refusal && refusal->scode == 300 && call->plan.is_to_alias &&
	    info_get(info, INFO_REQUEST_URI)) {
		SHARE(call->plan.called_alias, call->peer);
		redial(info_get(info, INFO_REQUEST_URI), false);
	} else if (refusal && warning_of(refusal, NULL) == WARNING_CALL_FORWARDED) {
		call->state = FORWARDED;
		SHARE(call->refusal, (struct sip_msg *)refusal);
		tmr_start(&call->patience, FORWARD_REQUEST_MS, fail_call, call->refusal);
	} else {
		fail_call((struct sip_msg *)refusal);
	}
}

static void on_end(enum session_cause cause, const struct sip_msg *msg, void *arg)
{
	struct call *call = arg;
	struct content content = content_read(msg);

	call->session = NULL;
	if (call == parked)
		parked = mem_deref(parked);
	else if (call->state == CALLING)
		take_refusal(call, msg, content.info);
	else if (info_is(content.info, INFO_RELEASE_REASON, "private-call-expiry"))
		end_call("it has lasted as long as a call may");
	else if (info_is(content.info, INFO_RELEASE_REASON, "not selected for call"))
		end_call("it was answered elsewhere");
	else
		end_call(cause == SESSION_BYE	      ? "the other side ended it"
			 : cause == SESSION_CANCELLED ? "it has stopped ringing"
						      : "the server is lost");
	content_clear(&content);
}

static const struct session_handlers handlers = {
	write_content, on_progress, on_answer, on_reanswer, on_offer, on_ack, on_info, on_end,
};

int phone_call(const struct call_plan *plan, struct problem *problem)
{
	if (current)
		return problem_set(problem, EBUSY, "there is a call already; hang up first");
	current = mem_zalloc(sizeof(*current), call_destroy);
	if (!current)
		return problem_set(problem, ENOMEM, "out of memory");
	current->plan = *plan;
	mem_ref(plan->callees);
	int err = dial(current);
	if (err)
		drop_current();
	return err ? problem_set(problem, err, "cannot call: %m", err) : 0;
}

static bool is_in(enum state state)
{
	return current && current->state == state;
}

const char *phone_peer_for(enum hand_over how)
{
	return is_in(how == HAND_OVER_TRANSFER ? CONNECTED : RINGING) ? current->peer : NULL;
}

void phone_hand_over(enum hand_over how, const char *asker, const char *target, bool is_alias)
{
	bool is_transfer = how == HAND_OVER_TRANSFER;
	struct problem not_talking;

	if (!target || !(is_transfer ? is_in(CONNECTED) : is_in(CALLING) || is_in(FORWARDED)) ||
	    str_cmp(current->peer, asker) != 0)
		return;
	if (is_transfer) {
		struct call *call = mem_zalloc(sizeof(*call), call_destroy);

		if (!call)
			return;
		talk_release(current->talk, &not_talking);
		call->plan.talk.full_duplex = current->plan.talk.full_duplex;
		parked = current;
		current = call;
	}
	/* A transfer whose call is forwarded has done what it could. */
	tell_asker(current, true);
	current->plan.hand_over = how;
	current->plan.called_alias = mem_deref(current->plan.called_alias);
	text_store(&current->asker, text_of(asker));
	report(is_transfer ? EVENT_TRANSFERRED : EVENT_FORWARDED,
	       DETAILS({"peer", asker}, {"target", target}), "%s passes you on to %s.", asker,
	       target);
	redial(target, is_alias);
}

int phone_answer(struct problem *problem)
{
	if (!is_in(RINGING))
		return problem_set(problem, ENOTCONN, "nobody is calling");
	int err = accept_offer(current);
	if (err)
		return problem_set(problem, err, "cannot answer: %m", err);
	connect_call(current);
	return 0;
}

int phone_hang_up(struct problem *problem)
{
	if (!current)
		return problem_set(problem, ENOTCONN, "there is no call");
	struct mbuf *content = is_in(RINGING) ? mbuf_alloc(128) : NULL;

	if (content) {
		mbuf_printf(content,
			    "Warning: 399 %s \"110 user declined the call invitation\"\r\n" NO_BODY,
			    options.domain);
		session_end(current->session, 480, NULL, content);
		current->session = NULL;
	}
	parked = mem_deref(parked);
	end_call(is_in(RINGING) ? "you declined it" : "you hung up");
	mem_deref(content);
	return 0;
}

int phone_set_emergency(bool on, struct problem *problem)
{
	if (!is_in(CONNECTED))
		return problem_set(problem, ENOTCONN, "you are not in a call");
	int err = session_invite(current->session);
	if (err)
		return problem_set(problem, err, "the last change is still under way");
	current->plan.emergency = on;
	return 0;
}

struct talk *phone_talk(void)
{
	return current ? current->talk : NULL;
}

int phone_print(struct re_printf *pf, void *unused)
{
	(void)unused;
	if (!current)
		return re_hprintf(pf, "%s", options.user);
	if (is_in(RINGING))
		return re_hprintf(pf, "%s is calling: answer or hangup", current->peer);
	if (is_in(CONNECTED))
		return re_hprintf(pf, "in %s call: %H",
				  current->in_emergency ? "an emergency" : "a", talk_print,
				  current->talk);
	return re_hprintf(pf, "calling %s", current->peer);
}

static void report_incoming(const struct info *info)
{
	const char *alias = info_get(info, INFO_FUNCTIONAL_ALIAS);
	const char *called = info_get(info, INFO_CALLED_FUNCTIONAL_ALIAS);

	report(EVENT_INCOMING,
	       DETAILS({"peer", current->peer}, {"alias", alias ? alias : ""},
		       {"called_alias", called ? called : ""}),
	       "%s%s%s is calling%s%s.", current->peer, alias ? " as " : "", alias,
	       called ? " " : "", called);
}

static void take_invite(const struct sip_msg *invite)
{
	struct content content = content_read(invite);
	const char *caller = info_get(content.info, INFO_CALLING_USER_ID);
	enum answer_mode asked = answer_mode_read(header_get(invite, "Answer-Mode"));
	bool forced = answer_mode_read(header_get(invite, "Priv-Answer-Mode")) == ANSWER_MODE_AUTO;
	bool manual = asked == ANSWER_MODE_MANUAL || header_get(invite, "Priv-Answer-Mode").p;
	struct problem problem;
	int err = begin_session(current, caller ? caller : "an unknown user");

	current->state = RINGING;
	if (err || take_sdp(current, invite, true)) {
		session_end(current->session, err ? 500 : 488, NULL, NULL);
		current->session = NULL;
		drop_current();
	} else {
		report_incoming(content.info);
		take_indications(current, invite);
		/* RFC 5373 4.5: a caller who merely asks does not overrule our setting. */
		if (forced || (!manual && options.answer_mode == ANSWER_MODE_AUTO))
			phone_answer(&problem);
		else
			session_progress(current->session, 180, NULL);
	}
	content_clear(&content);
}

void phone_take_request(const struct sip_msg *request)
{
	if (!sa_cmp(&request->src, &options.server.address, SA_ADDR))
		reply_stateless(request, 403, NULL, NO_BODY);
	else if (method_is(request, "OPTIONS"))
		stack_reply_capabilities(request);
	else if (method_is(request, "MESSAGE"))
		messages_take(request);
	else if (!method_is(request, "INVITE"))
		reply(request, 405, NULL,
		      "Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, MESSAGE\r\n" NO_BODY);
	else if (current || !(current = mem_zalloc(sizeof(*current), call_destroy)))
		reply(request, 486, NULL, NO_BODY);
	else if (session_receive(&current->session, request, NULL,
				 &(struct session_setup){&handlers, current, SESSION_SECONDS}))
		drop_current();
	else
		take_invite(request);
}
