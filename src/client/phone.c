#include "client/phone.h"

#include "base/text.h"
#include "client/account.h"
#include "client/events.h"
#include "client/options.h"
#include "sip/header.h"
#include "sip/mcptt_tags.h"
#include "sip/reply.h"
#include "sip/session.h"
#include "sip/stack.h"
#include "wire/amr_wb.h"
#include "wire/body.h"
#include "wire/info.h"

enum {
	SESSION_SECONDS = 1800
};

enum state {
	IDLE,
	CALLING,
	RINGING,
	CONNECTED,
};

static struct call {
	enum state state;
	struct session *session;
	struct talk *talk;
	char *peer;
	enum commencement commencement;
} call;

static const struct session_handlers handlers;
static const struct session_setup setup = {&handlers, NULL, SESSION_SECONDS};

static void clear_call(void)
{
	mem_deref(call.talk);
	mem_deref(call.peer);
	call = (struct call){0};
}

static void end_call(const char *how)
{
	uint32_t sent = talk_frames_sent(call.talk);
	uint32_t heard = talk_frames_heard(call.talk);
	char *peer = mem_ref(call.peer);

	clear_call();
	report(EVENT_ENDED,
	       DETAILS({"peer", peer}, {"frames_sent", .number = sent},
		       {"frames_heard", .number = heard}),
	       "The call with %s is over: %s. Sent %.1f s of speech and heard %.1f s.", peer, how,
	       sent * AMR_WB_FRAME_MS / 1000.0, heard * AMR_WB_FRAME_MS / 1000.0);
	mem_deref(peer);
}

static int write_invitation(struct mbuf *content, struct mbuf *info_text, struct mbuf *list_text)
{
	static const char *const headers[] = {
		[COMMENCE_AUTO] = "Answer-Mode: Auto\r\n",
		[COMMENCE_MANUAL] = "Answer-Mode: Manual\r\n",
		[COMMENCE_FORCED] = "Priv-Answer-Mode: Auto\r\n",
	};
	struct info *info = info_copy(NULL);
	struct uri_list *callees = NULL;
	int err = info ? uri_list_add(&callees, text_of(call.peer)) : ENOMEM;

	if (!err)
		err = info_set(info, INFO_SESSION_TYPE, "private") |
		      info_set(info, INFO_CLIENT_ID, options.client_id);
	if (!err)
		err = info_write(info_text, info) | resource_list_write(list_text, callees) |
		      mbuf_printf(content, "%sP-Preferred-Service: " MCPTT_SERVICE "\r\n%s",
				  MCPTT_ACCEPT_CONTACT, headers[call.commencement]);
	mem_deref(info);
	mem_deref(callees);
	return err;
}

static int write_content(struct mbuf *content, bool is_invitation, void *unused)
{
	struct mbuf texts[3] = {0};
	struct body body = {0};
	int err = talk_write_description(call.talk, &texts[BODY_SDP]);

	(void)unused;
	if (!err && is_invitation)
		err = write_invitation(content, &texts[BODY_INFO], &texts[BODY_RESOURCE_LIST]);
	for (enum body_type type = 0; type < ARRAY_SIZE(texts); type++)
		body_set(&body, type, &texts[type]);
	if (!err)
		err = body_write(content, &body);
	for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
		mbuf_reset(&texts[i]);
	return err;
}

static int split_body(struct body *body, const struct sip_msg *msg)
{
	const char *fault;

	return body_read(body, header_get(msg, "Content-Type"), message_body(msg), &fault);
}

/* ENOENT if the message has no SDP. */
static int take_sdp(const struct sip_msg *msg, bool is_offer)
{
	struct description *theirs = NULL;
	struct body body;
	const char *fault;
	int err = split_body(&body, msg);

	if (!err)
		err = body_has(&body, BODY_SDP)
			      ? description_read(&theirs, body.parts[BODY_SDP].content, &fault)
			      : ENOENT;
	if (!err)
		err = talk_take_description(call.talk, theirs, is_offer);
	mem_deref(theirs);
	return err;
}

/* The caller releases it. NULL if there is none. */
static struct info *read_info(const struct sip_msg *msg)
{
	struct info *info = NULL;
	struct body body;
	const char *fault;

	if (msg && !split_body(&body, msg) && body_has(&body, BODY_INFO))
		info_read(&info, body.parts[BODY_INFO].content, &fault);
	return info;
}

static int accept_offer(void)
{
	struct mbuf content = {0};
	int err = write_content(&content, false, NULL);

	if (!err)
		err = session_accept(call.session, &content);
	mbuf_reset(&content);
	return err;
}

static void connect_call(void)
{
	call.state = CONNECTED;
	report(EVENT_CONNECTED, DETAILS({"peer", call.peer}), "Connected with %s.", call.peer);
	talk_start(call.talk);
}

static void on_progress(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if (response->scode == 180)
		report(EVENT_RINGING, DETAILS({"peer", call.peer}), "It is ringing at %s.",
		       call.peer);
}

static void on_answer(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if (!take_sdp(response, false)) {
		connect_call();
		return;
	}
	session_end(call.session, 488, NULL, NULL);
	end_call("the answer had no speech that I can play");
}

static void on_reanswer(const struct sip_msg *response, bool wanted, void *unused)
{
	(void)wanted;
	(void)unused;
	if (response->scode < 300)
		take_sdp(response, false);
}

static void on_offer(const struct sip_msg *request, void *unused)
{
	int err = take_sdp(request, true);

	(void)unused;
	if (err == ENOENT && !method_is(request, "INVITE"))
		session_accept(call.session, NULL);
	else if (err && err != ENOENT)
		session_refuse(call.session, 488, NULL, NULL);
	else
		accept_offer();
}

static void on_ack(const struct sip_msg *ack, void *unused)
{
	(void)unused;
	if (ack)
		take_sdp(ack, false);
}

static uint16_t on_info(const struct sip_msg *request, void *unused)
{
	(void)request;
	(void)unused;
	return 200;
}

static void on_end(enum session_cause cause, const struct sip_msg *msg, void *unused)
{
	struct info *info = read_info(msg);

	(void)unused;
	if (call.state == CALLING) {
		clear_call();
		report_refusal(EVENT_REFUSED, "The call failed", msg);
	} else if (info_is(info, INFO_RELEASE_REASON, "private-call-expiry")) {
		end_call("it has lasted as long as a call may");
	} else if (info_is(info, INFO_RELEASE_REASON, "not selected for call")) {
		end_call("it was answered elsewhere");
	} else {
		end_call(cause == SESSION_BYE	      ? "the other side ended it"
			 : cause == SESSION_CANCELLED ? "it has stopped ringing"
						      : "the server is lost");
	}
	mem_deref(info);
}

static const struct session_handlers handlers = {
	write_content, on_progress, on_answer, on_reanswer, on_offer, on_ack, on_info, on_end,
};

static int begin_call(enum state state, const char *peer, const struct talk_plan *plan)
{
	call.state = state;
	int err = session_set_contact(call.session, account_contact_user(), "", MCPTT_CONTACT_TAGS);

	if (!err)
		err = text_store(&call.peer, text_of(peer));
	return err ? err : talk_alloc(&call.talk, plan);
}

int phone_call(const char *callee, const struct call_plan *plan, struct problem *problem)
{
	struct dialog_plan dialog = account_plan();

	if (call.state != IDLE)
		return problem_set(problem, EBUSY, "there is a call already; hang up first");
	call.commencement = plan->commencement;
	int err = session_prepare(&call.session, &dialog, &setup);
	if (!err)
		err = begin_call(CALLING, callee, &plan->talk);
	if (!err)
		err = session_invite(call.session);
	if (!err) {
		report(EVENT_CALLING, DETAILS({"peer", callee}), "Calling %s.", callee);
		return 0;
	}
	if (call.session)
		session_end(call.session, 500, NULL, NULL);
	clear_call();
	return problem_set(problem, err, "cannot call: %m", err);
}

int phone_answer(struct problem *problem)
{
	if (call.state != RINGING)
		return problem_set(problem, ENOTCONN, "nobody is calling");
	int err = accept_offer();
	if (err)
		return problem_set(problem, err, "cannot answer: %m", err);
	connect_call();
	return 0;
}

int phone_hang_up(struct problem *problem)
{
	struct mbuf *content = NULL;

	if (call.state == IDLE)
		return problem_set(problem, ENOTCONN, "there is no call");
	if (call.state == RINGING && (content = mbuf_alloc(128)))
		mbuf_printf(content,
			    "Warning: 399 %s \"110 user declined the call invitation\"\r\n" NO_BODY,
			    options.domain);
	session_end(call.session, 480, NULL, content);
	mem_deref(content);
	end_call(call.state == RINGING ? "you declined it" : "you hung up");
	return 0;
}

struct talk *phone_talk(void)
{
	return call.talk;
}

int phone_print(struct re_printf *pf, void *unused)
{
	(void)unused;
	switch (call.state) {
	case CALLING:
		return re_hprintf(pf, "calling %s", call.peer);
	case RINGING:
		return re_hprintf(pf, "%s is calling: answer or hangup", call.peer);
	case CONNECTED:
		return re_hprintf(pf, "in a call: %H", talk_print, call.talk);
	default:
		return re_hprintf(pf, "%s", options.user);
	}
}

static void take_invite(const struct sip_msg *invite)
{
	struct info *info = read_info(invite);
	const char *caller = info_get(info, INFO_CALLING_USER_ID);
	enum answer_mode asked = answer_mode_read(header_get(invite, "Answer-Mode"));
	bool forced = answer_mode_read(header_get(invite, "Priv-Answer-Mode")) == ANSWER_MODE_AUTO;
	bool manual = asked == ANSWER_MODE_MANUAL || header_get(invite, "Priv-Answer-Mode").p;
	struct problem problem;
	int err = begin_call(RINGING, caller ? caller : "an unknown user", &(struct talk_plan){0});

	mem_deref(info);
	if (err || take_sdp(invite, true)) {
		session_end(call.session, err ? 500 : 488, NULL, NULL);
		clear_call();
		return;
	}
	report(EVENT_INCOMING, DETAILS({"peer", call.peer}), "%s is calling.", call.peer);
	/* RFC 5373 4.5: a caller who merely asks does not overrule our setting. */
	if (forced || (!manual && options.answer_mode == ANSWER_MODE_AUTO))
		phone_answer(&problem);
	else
		session_progress(call.session, 180, NULL);
}

void phone_take_request(const struct sip_msg *request)
{
	if (!sa_cmp(&request->src, &options.server.address, SA_ADDR))
		reply_stateless(request, 403, NULL, NO_BODY);
	else if (method_is(request, "OPTIONS"))
		stack_reply_capabilities(request);
	else if (!method_is(request, "INVITE"))
		reply(request, 405, NULL, "Allow: INVITE, ACK, CANCEL, BYE, OPTIONS\r\n" NO_BODY);
	else if (call.state != IDLE)
		reply(request, 486, NULL, NO_BODY);
	else if (!session_receive(&call.session, request, NULL, &setup))
		take_invite(request);
}
