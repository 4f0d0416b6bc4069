#include "client/mcptt/call.h"

#include "base/errors.h"
#include "base/text.h"
#include "client/mcptt/account.h"
#include "client/mcptt/content.h"
#include "client/mcptt/events.h"
#include "client/mcptt/groups.h"
#include "client/mcptt/messages.h"
#include "client/mcptt/options.h"
#include "client/mcptt/remote_control.h"
#include "sip/header.h"
#include "sip/mcptt_tags.h"
#include "sip/reply.h"
#include "wire/amr_wb.h"
#include "wire/poc_settings.h"
#include "wire/unheard.h"

enum {
	SESSION_SECONDS = 1800,
	FORWARD_REQUEST_MS = 5000,
	WARNING_CALL_FORWARDED = 175,
};

struct call *current;
struct call *parked;

static const struct session_handlers handlers;

static void forget_call(struct call *call)
{
	tmr_cancel(&call->patience);
	mem_deref(call->peer);
	mem_deref(call->asker);
	mem_deref(call->plan.callees);
	mem_deref(call->plan.called_alias);
	mem_deref(call->refusal);
	*call = (struct call){CALL_NONE, call->is_pre_established, call->session, call->talk};
}

static void call_destroy(void *arg)
{
	struct call *call = arg;

	forget_call(call);
	if (call->session)
		session_end(call->session, 480, NULL, NULL);
	mem_deref(call->talk);
}

struct call *call_alloc(void)
{
	return mem_zalloc(sizeof(struct call), call_destroy);
}

/* Ends a call, from our side if the other has not. A pre-established session stays. */
void call_let_go(struct call **holder)
{
	struct call *call = *holder;

	*holder = NULL;
	if (!call || !call->is_pre_established) {
		mem_deref(call);
		return;
	}
	pre_established_leave(call->state == CALL_CALLING || call->state == CALL_CONNECTED);
	talk_stop(call->talk);
	forget_call(call);
}

void call_tell_asker(struct call *call, bool succeeded)
{
	if (call->asker && call->plan.is_remotely_initiated)
		remote_control_respond(REMOTE_CALL, call->asker, call->plan.callees->uris[0],
				       succeeded);
	else if (call->asker)
		messages_tell_outcome(call->plan.hand_over, call->asker, succeeded);
	call->asker = mem_deref(call->asker);
}

void call_drop_current(void)
{
	call_tell_asker(current, false);
	call_let_go(&current);
	current = parked;
	parked = NULL;
}

void call_end_current(const char *how)
{
	uint32_t sent = talk_frames_sent(current->talk);
	uint32_t heard = talk_frames_heard(current->talk);
	char *peer = mem_ref(current->peer);

	call_drop_current();
	event_report(EVENT_ENDED,
		     DETAILS({"peer", peer}, {"frames_sent", .number = sent},
			     {"frames_heard", .number = heard}),
		     "The call with %s is over: %s. Sent %.1f s of speech and heard %.1f s.", peer,
		     how, sent * AMR_WB_FRAME_MS / 1000.0, heard * AMR_WB_FRAME_MS / 1000.0);
	mem_deref(peer);
}

static void fail_call(void *refusal)
{
	mem_ref(refusal);
	call_drop_current();
	event_report_refusal(EVENT_REFUSED, "The call failed", refusal);
	mem_deref(refusal);
}

static int write_content(struct mbuf *content, bool wanted, void *arg)
{
	struct call *call = arg;
	struct mbuf sdp = {0};
	int err = talk_write_description(call->talk, &sdp);

	if (!err && (!wanted || call->state == CALL_NONE))
		err = content_write(content, &(struct content){&sdp});
	else if (!err && call->state == CALL_CALLING)
		err = invitation_write(content, &call->plan, &sdp);
	else if (!err)
		err = invitation_write_change(content, &call->plan, &sdp);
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

int call_accept_offer(struct call *call)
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
	event_report(EVENT_EMERGENCY, DETAILS({"peer", call->peer}, {"on", .number = on}),
		     on ? "This is an EMERGENCY call with %s." : "The emergency with %s is over.",
		     call->peer);
}

static void report_peril(struct call *call, bool on)
{
	call->in_peril = on;
	event_report(EVENT_PERIL, DETAILS({"peer", call->peer}, {"on", .number = on}),
		     on ? "This is an IMMINENT PERIL call with %s."
			: "The imminent peril with %s is over.",
		     call->peer);
}

static void report_unheard(const struct call *call)
{
	event_report(
		EVENT_UNHEARD, DETAILS({"peer", call->peer}, {"what", "call"}),
		"NOBODY HEARS YOU: there is no answer from %s yet. The call is still being tried.",
		call->peer);
}

/* What the far end or the server says of the emergency and its alert. */
static void take_indications(struct call *call, const struct sip_msg *msg)
{
	struct content content = content_read(msg);
	bool on = info_is_true(content.info, INFO_EMERGENCY);
	bool in_peril = info_is_true(content.info, INFO_IMMINENT_PERIL);
	const char *sender = info_get(content.info, INFO_CALLING_USER_ID);

	if (call->plan.group_type)
		groups_note(call->peer, content.info);
	if (info_get(content.info, INFO_EMERGENCY) && on != call->in_emergency)
		report_emergency(call, on);
	if (info_get(content.info, INFO_IMMINENT_PERIL) && in_peril != call->in_peril)
		report_peril(call, in_peril);
	if (call->plan.group_type && sender && info_is_true(content.info, INFO_ALERT))
		event_report(EVENT_ALERT,
			     DETAILS({"peer", sender}, {"on", .number = 1}, {"group", call->peer}),
			     "ALERT on %s from %s.", call->peer, sender);
	if (call->plan.alert && !(sender && call->plan.group_type) &&
	    info_is(content.info, INFO_ALERT, "false")) {
		call->plan.alert = false;
		event_report(EVENT_NO_ALERT, NULL, "You may not raise an alert. The call goes on.");
	}
	content_clear(&content);
}

void call_connect(struct call *call)
{
	call->state = CALL_CONNECTED;
	call_tell_asker(call, true);
	call_let_go(&parked);
	event_report(EVENT_CONNECTED, DETAILS({"peer", call->peer}), "Connected with %s.",
		     call->peer);
	if (call->plan.emergency && call->plan.group_type)
		groups_set_own_emergency(true);
	if (call->plan.emergency)
		report_emergency(call, true);
	talk_start(call->talk);
	if (call->plan.listening_type && call->plan.is_hidden && !call->plan.talk.implicit_request)
		talk_expect_grant(call->talk);
}

static void on_progress(const struct sip_msg *response, void *arg)
{
	const struct call *call = arg;

	if (call->is_pre_established)
		return;
	if (text_find(header_get(response, "Warning"), UNHEARD_WARNING))
		report_unheard(call);
	else if (response->scode == 180 || call->plan.is_first_to_answer)
		event_report(EVENT_RINGING, DETAILS({"peer", call->peer}), "It is ringing at %s%s.",
			     call->peer, call->plan.callees->count > 1 ? " and the others" : "");
}

void call_take_connect(struct call *call, const char *peer)
{
	if (peer)
		text_store(&call->peer, text_of(peer));
	call_connect(call);
}

/* 6.2.8.1.4: a group's 200 may grant more or less than was asked for. */
static void connect_as_answered(struct call *call, const struct sip_msg *response)
{
	call_connect(call);
	if (call->plan.group_type)
		take_indications(call, response);
}

static void on_answer(const struct sip_msg *response, void *arg)
{
	struct call *call = arg;
	struct content content = content_read(response);

	if (info_get(content.info, INFO_CALLED_PARTY_ID))
		SHARE(call->peer, content.info->values[INFO_CALLED_PARTY_ID]);
	content_clear(&content);
	int err = take_sdp(call, response, false);
	if (call->is_pre_established && (err || !talk_has_control_line(call->talk)))
		pre_established_lost(response);
	else if (call->is_pre_established)
		pre_established_opened();
	else if (err)
		call_end_current("the answer had no speech that I can play");
	else
		connect_as_answered(call, response);
}

static void take_change(struct call *call, const struct sip_msg *acceptance)
{
	struct call_plan *plan = &call->plan;
	struct content content = content_read(acceptance);

	if (plan->group_type)
		groups_note(call->peer, content.info);
	if (plan->changes_peril) {
		report_peril(call, plan->peril && !info_is_true(content.info, INFO_EMERGENCY));
	} else {
		if (plan->group_type)
			groups_set_own_emergency(plan->emergency);
		plan->alert &= plan->emergency;
		report_emergency(call, plan->emergency);
	}
	content_clear(&content);
}

static void on_reanswer(const struct sip_msg *response, bool wanted, void *arg)
{
	struct call *call = arg;

	if (response->scode < 300)
		take_sdp(call, response, false);
	if (wanted && response->scode < 300)
		take_change(call, response);
	else if (wanted)
		event_report_refusal(EVENT_REFUSED, "Cannot change the emergency", response);
}

static void take_invite(const struct sip_msg *invite);

void call_refuse(struct call *call, uint16_t status, struct mbuf *content)
{
	if (call->is_pre_established) {
		session_refuse(call->session, status, NULL, content);
		return;
	}
	session_end(call->session, status, NULL, content);
	call->session = NULL;
}

/* On a pre-established session, a re-INVITE that names a caller is a new call. */
static bool takes_as_new_call(struct call *call, const struct sip_msg *request)
{
	struct content content = content_read(request);
	bool is_new = call->is_pre_established && call->state != CALL_CONNECTED &&
		      info_get(content.info, INFO_CALLING_USER_ID);

	content_clear(&content);
	if (is_new && current) {
		call_refuse(call, 486, NULL);
	} else if (is_new) {
		current = call;
		take_invite(request);
	}
	return is_new;
}

static void on_cancel(void *call)
{
	if (call != current || current->state != CALL_RINGING)
		return;
	call_refuse(call, 487, NULL);
	call_end_current("it has stopped ringing");
}

static void on_offer(const struct sip_msg *request, void *arg)
{
	struct call *call = arg;

	if (takes_as_new_call(call, request))
		return;
	int err = take_sdp(call, request, true);

	if (err && err != ENOENT) {
		session_refuse(call->session, 488, NULL, NULL);
		return;
	}
	if (err && !method_is(request, "INVITE"))
		session_accept(call->session, NULL);
	else
		call_accept_offer(call);
	if (call->state == CALL_CONNECTED)
		take_indications(call, request);
}

static void on_ack(const struct sip_msg *ack, void *call)
{
	take_sdp(call, ack, false);
}

static uint16_t on_info(const struct sip_msg *request, void *arg)
{
	struct call *call = arg;
	struct content content = content_read(request);

	if (!info_is(content.info, INFO_ALERT_RECEIVED, "false"))
		take_indications(call, request);
	else if (call->state != CALL_NONE)
		report_unheard(call);
	content_clear(&content);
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

int call_invite(struct call *call, const char *uri, const char *peer)
{
	struct dialog_plan dialog = account_plan();

	if (call->session)
		session_end(call->session, 487, NULL, NULL);
	call->session = NULL;
	dialog.uri = dialog.to = uri;
	int err = session_prepare(&call->session, &dialog,
				  &(struct session_setup){&handlers, call, SESSION_SECONDS});
	if (!err)
		err = begin_session(call, peer);
	return err ? err : session_invite(call->session);
}

int call_dial(struct call *call)
{
	const struct uri_list *callees = call->plan.callees;

	call->state = CALL_CALLING;
	tmr_cancel(&call->patience);
	int err = call->is_pre_established
			  ? FIRST_ERROR(text_store(&call->peer, text_of(callees->uris[0])),
					pre_established_refer())
			  : call_invite(call, options.service, callees->uris[0]);
	if (!err)
		event_report(EVENT_CALLING, DETAILS({"peer", call->peer}), "Calling %s%s.",
			     call->peer, callees->count > 1 ? " and others" : "");
	return err;
}

/* Makes the current call again, to someone else. */
void call_redial(const char *callee, bool is_alias)
{
	struct call_plan *plan = &current->plan;

	plan->callees = mem_deref(plan->callees);
	plan->is_to_alias = is_alias;
	if (uri_list_add(&plan->callees, text_of(callee)) || call_dial(current))
		fail_call(NULL);
}

static void await_forward_request(struct call *call, const struct sip_msg *refusal)
{
	call->state = CALL_OVER;
	SHARE(call->refusal, (struct sip_msg *)refusal);
	tmr_start(&call->patience, FORWARD_REQUEST_MS, fail_call, call->refusal);
}

void call_take_refusal(struct call *call, const struct sip_msg *refusal)
{
	struct content content = content_read(refusal);
	const char *holder = info_get(content.info, INFO_REQUEST_URI);

	if (holder && refusal->scode == 300 && call->plan.is_to_alias) {
		SHARE(call->plan.called_alias, call->peer);
		call_redial(holder, false);
	} else if (refusal && event_warning_of(refusal, NULL) == WARNING_CALL_FORWARDED) {
		await_forward_request(call, refusal);
	} else {
		/* 6.2.8.1.5. A bare 403 may mean that the state which we went by is over. */
		if (call->plan.group_type && refusal && refusal->scode == 403 &&
		    !event_warning_of(refusal, NULL))
			groups_forget(call->peer);
		fail_call((struct sip_msg *)refusal);
	}
	content_clear(&content);
}

void call_take_disconnect(struct call *call, unsigned warning, const char *why)
{
	bool was_connected = call->state == CALL_CONNECTED;

	call->state = CALL_OVER;
	if (call == parked) {
		call_let_go(&parked);
	} else if (was_connected) {
		call_end_current(why);
	} else if (warning == WARNING_CALL_FORWARDED) {
		await_forward_request(call, NULL);
	} else {
		call_drop_current();
		event_report(EVENT_REFUSED,
			     DETAILS({"status", .number = 0}, {"warning", .number = warning}),
			     "The call failed: %s.", why);
	}
}

static const char *reason_for_release(const struct info *info)
{
	static const char *const reasons[][2] = {
		{"private-call-expiry", "it has lasted as long as a call may"},
		{"not selected for call", "it was answered elsewhere"},
		{"administrator-action", "the operator ended it"},
		{"call-request-for-listened-to-client", "that user is being called"},
		{"call-request-initiated-by-listened-to-client", "that user is making a call"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(reasons); i++) {
		if (info_is(info, INFO_RELEASE_REASON, reasons[i][0]))
			return reasons[i][1];
	}
	return NULL;
}

static void on_end(enum session_cause cause, const struct sip_msg *msg, void *arg)
{
	struct call *call = arg;

	call->session = NULL;
	if (call->is_pre_established) {
		if (call->state != CALL_NONE)
			call_take_disconnect(call, 0, "its session has ended");
		pre_established_lost(msg);
		return;
	}
	struct content content = content_read(msg);

	if (call == parked)
		call_let_go(&parked);
	else if (call->state == CALL_CALLING)
		call_take_refusal(call, msg);
	else if (reason_for_release(content.info))
		call_end_current(reason_for_release(content.info));
	else
		call_end_current(cause == SESSION_BYE	      ? "the other side ended it"
				 : cause == SESSION_CANCELLED ? "it has stopped ringing"
							      : "the server is lost");
	content_clear(&content);
}

static const struct session_handlers handlers = {
	write_content, on_progress, on_answer, on_reanswer, on_offer,
	on_ack,	       on_info,	    on_end,    NULL,	    on_cancel,
};

static void report_incoming(const char *caller, const struct info *info)
{
	const char *alias = info_get(info, INFO_FUNCTIONAL_ALIAS);
	const char *called = info_get(info, INFO_CALLED_FUNCTIONAL_ALIAS);
	const char *group = current->plan.group_type ? current->peer : NULL;

	event_report(EVENT_INCOMING,
		     DETAILS({"peer", caller}, {"alias", alias ? alias : ""},
			     {"called_alias", called ? called : ""}, {"group", group ? group : ""}),
		     "%s%s%s is calling%s%s.", caller, alias ? " as " : "", alias,
		     called || group ? " " : "", group ? group : called);
}

bool call_take_incoming_connect(struct call *call, const char *caller,
				const struct call_control *connect)
{
	if (current || text_store(&call->peer, connect->group.l ? connect->group : text_of(caller)))
		return false;
	if (connect->group.l)
		call->plan.group_type = connect->kind == KIND_CHAT ? "chat" : "prearranged";
	current = call;
	events_hide_call(false);
	report_incoming(caller, NULL);
	return true;
}

static void take_invite(const struct sip_msg *invite)
{
	struct content content = content_read(invite);
	const char *caller = info_get(content.info, INFO_CALLING_USER_ID);
	enum answer_mode asked = answer_mode_read(header_get(invite, "Answer-Mode"));
	bool forced = answer_mode_read(header_get(invite, "Priv-Answer-Mode")) == ANSWER_MODE_AUTO;
	bool manual = asked == ANSWER_MODE_MANUAL || header_get(invite, "Priv-Answer-Mode").p;
	struct problem problem;
	const char *group = info_get(content.info, INFO_CALLING_GROUP_ID);

	caller = caller ? caller : "an unknown user";
	if (group)
		current->plan.group_type =
			info_is(content.info, INFO_SESSION_TYPE, "chat") ? "chat" : "prearranged";

	if (info_get(content.info, INFO_AMBIENT_LISTENING_TYPE))
		current->plan.listening_type =
			info_is(content.info, INFO_AMBIENT_LISTENING_TYPE, "remote-init")
				? "remote-init"
				: "local-init";
	current->plan.is_hidden = str_cmp(current->plan.listening_type, "remote-init") == 0;
	events_hide_call(current->plan.is_hidden);

	const char *peer = group ? group : caller;
	int err = current->is_pre_established ? text_store(&current->peer, text_of(peer))
					      : begin_session(current, peer);

	current->state = CALL_RINGING;
	if (err || take_sdp(current, invite, true)) {
		call_refuse(current, err ? 500 : 488, NULL);
		call_drop_current();
	} else {
		report_incoming(caller, content.info);
		take_indications(current, invite);
		/* RFC 5373 4.5: a caller who merely asks does not overrule our setting. */
		if (forced || (!manual && options.answer_mode == ANSWER_MODE_AUTO))
			phone_answer(&problem);
		else
			session_progress(current->session, 180, NULL);
	}
	content_clear(&content);
}

void call_receive(const struct sip_msg *invite)
{
	if (current || !(current = call_alloc()))
		reply(invite, 486, NULL, NO_BODY);
	else if (session_receive(&current->session, invite, NULL,
				 &(struct session_setup){&handlers, current, SESSION_SECONDS}))
		call_drop_current();
	else
		take_invite(invite);
}
