/*
 * TS 24.380 9.3.2: the calls on a session. To the participating role, each is a leg like any other.
 */
#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "call/journal.h"
#include "call/sip_leg.h"
#include "media/bridge.h"
#include "media/pre_established.h"
#include "pre_established.h"
#include "sip/transport.h"

struct call_leg {
	struct leg leg;
	struct pre_established *established; /* NULL once the call has left it */
	bool is_accepted;		     /* by the client, in SIP */
};

static void reinvite(struct pre_established *established, const struct message *request,
		     enum reinvite purpose)
{
	established->reinvite = purpose;
	leg_send(established->sip, LEG_MODIFY, request);
}

static void respond_to_client(struct pre_established *established, uint16_t status)
{
	struct message *response = message_response(status, WARN_NONE);

	established->client_awaits_response = false;
	leg_send(established->sip, LEG_MODIFIED, response);
	mem_deref(response);
}

static void become_idle(void *owner)
{
	struct pre_established *established = owner;

	established->identity = mem_deref(established->identity);
	established->outcome = mem_deref(established->outcome);
	fsm_enter(&established->fsm, NOT_IN_USE);
}

static void start_repeating(struct pre_established *established, enum use state)
{
	established->sent = 1;
	fsm_enter(&established->fsm, state);
}

/*
 * The call leaves the session. `disconnects`: the client is to be told, unless it knows of no call.
 */
static void release(struct pre_established *established, const struct message *ending,
		    bool disconnects)
{
	struct call_leg *call = established->call;
	bool was_answered = call->leg.answered;

	leg_log_ending(&call->leg, ending);
	/* 11.1.6: a Disconnect has no room for the reason. */
	if (disconnects && info_get(established->invite->info, INFO_AMBIENT_LISTENING_TYPE) &&
	    info_get(ending->info, INFO_RELEASE_REASON))
		leg_send(established->sip, LEG_INFO, ending);
	disconnects &= !referral_conclude(&established->referral, ending);
	disconnects &= call->leg.inbound || established->fsm.state != REINVITING;
	if (established->reinvite == REINVITE_SETS_UP && !call->leg.inbound) {
		SHARE(established->withdrawn, established->identity);
		leg_send(established->sip, LEG_WITHDRAW, ending);
	}
	if (established->reinvite)
		established->reinvite = REINVITE_UNHEEDED;
	if (established->client_awaits_response)
		respond_to_client(established, 487);
	call->established = NULL;
	established->call = NULL;
	pre_established_take_back(established->endpoint);
	established->invite = mem_deref(established->invite);
	established->next_reinvite = mem_deref(established->next_reinvite);
	mem_deref(established->outcome);
	established->outcome = disconnects ? message_copy(ending) : NULL;
	if (established->outcome) {
		established->outcome->status = was_answered ? 0 : ending->status;
		signal_disconnect(established);
		start_repeating(established, RELEASING);
	} else {
		become_idle(established);
	}
}

static void end_here(struct pre_established *established, const struct message *ending,
		     bool disconnects)
{
	leg_post_end(&established->call->leg, ending);
	release(established, ending ? ending : &(struct message){.status = 500}, disconnects);
}

static void end_for(struct pre_established *established, uint16_t status, const char *cause)
{
	struct message *ending = message_ending(status, cause);

	end_here(established, ending, true);
	mem_deref(ending);
}

void calls_drop(struct pre_established *established, const struct message *ending)
{
	if (established->call)
		end_here(established, ending, false);
	else
		become_idle(established);
}

/* Without the call's own identity, the client may have meant an earlier one. */
void calls_leave(struct pre_established *established, const struct message *ending, bool names_call)
{
	if (!names_call &&
	    (established->fsm.state == CONNECTING || established->fsm.state == IN_CALL))
		end_here(established, ending, true);
	else
		calls_drop(established, ending);
}

static void connect_client(struct pre_established *established)
{
	signal_connect(established, established->call->leg.inbound);
	start_repeating(established, CONNECTING);
}

static void answer_far_end(struct pre_established *established, const struct message *from_client)
{
	struct endpoint *endpoint = established->endpoint->lent;
	struct message *answer = message_copy(
		from_client ? from_client
			    : &(struct message){.status = 200,
						.asserted_identity = established->user->sip_uri});

	if (answer) {
		if (sip_leg_dialog(established->sip))
			answer->sender = sip_leg_dialog(established->sip)->flow.peer;
		SHARE(answer->media, endpoint->remote);
		SHARE(answer->endpoint, endpoint);
	}
	leg_post(&established->call->leg, LEG_ANSWER, answer);
	mem_deref(answer);
}

static void on_connecting(void *owner, const void *event)
{
	const struct call_control *acknowledgement = event;
	struct pre_established *established = owner;
	struct endpoint *endpoint = established->endpoint->lent;

	if (acknowledgement->reason != REASON_ACCEPTED) {
		end_for(established, acknowledgement->reason == REASON_BUSY ? 486 : 480,
			"connect-refused");
		return;
	}
	fsm_enter(&established->fsm, IN_CALL);
	endpoint->is_muted = false;
	bridge_hold_floor_messages(endpoint, false);
	if (!established->call->leg.answered)
		answer_far_end(established, NULL);
}

static void on_t55(void *owner)
{
	struct pre_established *established = owner;

	if (established->sent++ < pre_established_settings.c55) {
		signal_connect(established, established->call->leg.inbound);
		fsm_enter(&established->fsm, CONNECTING);
	} else if (established->call->is_accepted) {
		fsm_enter(&established->fsm, IN_CALL);
	} else {
		end_for(established, 480, "connect-not-acknowledged");
	}
}

static void on_releasing(void *established, const void *acknowledgement)
{
	(void)acknowledgement;
	become_idle(established);
}

static void on_t56(void *owner)
{
	struct pre_established *established = owner;

	if (established->sent++ >= pre_established_settings.c56) {
		become_idle(established);
		return;
	}
	signal_disconnect(established);
	fsm_enter(&established->fsm, RELEASING);
}

static uint64_t t55(const void *owner)
{
	(void)owner;
	return pre_established_settings.t55_ms;
}

static uint64_t t56(const void *owner)
{
	(void)owner;
	return pre_established_settings.t56_ms;
}

/*
 * The events are Acknowledgements. The participating role and SIP's timers bound the other waits.
 */
static const struct fsm_state states[] = {
	[NOT_IN_USE] = {"not-in-use"}, [REFERRED] = {"referred"},
	[REINVITING] = {"reinviting"}, [CONNECTING] = {"connecting", on_connecting, t55, on_t55},
	[IN_CALL] = {"in-call"},       [RELEASING] = {"releasing", on_releasing, t56, on_t56},
};

static void on_control(const struct call_control *message, void *arg)
{
	if (message->header.type == CALL_ACKNOWLEDGEMENT && message->has_reason)
		fsm_dispatch(&((struct pre_established *)arg)->fsm, message);
}

void calls_begin(struct pre_established *established)
{
	pre_established_begin(established->endpoint, on_control, established);
	fsm_start(&established->fsm, states, NOT_IN_USE, established);
}

bool calls_are_possible(const struct pre_established *established)
{
	return !established->call && !established->reinvite && sip_leg_dialog(established->sip);
}

/*
 * A group call keeps its session identity, so that the client can rejoin it. The parameter tells
 * that Connect from a repeat of the last.
 */
static int name_call(struct pre_established *established, const char *session)
{
	const struct hop *local = transport_advertised(&sip_leg_dialog(established->sip)->next_hop);

	established->identity = mem_deref(established->identity);
	if (!local)
		return ENOMEM;
	if (session)
		return re_sdprintf(&established->identity, "sip:%s@%J;gr=%08x", session,
				   &local->address, (uint32_t)rand_u64());
	return re_sdprintf(&established->identity, "sip:call-%016llx@%J", rand_u64(),
			   &local->address);
}

/* 6.3.2.1.8.6 and 6.3.2.1.8.7: what a Connect cannot say. NULL when out of memory. */
static struct message *reinvite_about(const struct message *news, bool emergency)
{
	return message_copy(&(struct message){
		.info = news->info,
		.media = news->media,
		.mikey = news->mikey,
		.location = news->location,
		.resource_priority = emergency ? settings->emergency_priority
				     : info_is_true(news->info, INFO_IMMINENT_PERIL)
					     ? settings->imminent_peril_priority
					     : NULL});
}

static void confirm_by_reinvite(struct pre_established *established, const struct message *answer,
				bool emergency, enum reinvite purpose)
{
	struct message *request = reinvite_about(answer, emergency);

	if (request && emergency && established->kind == KIND_PRIVATE &&
	    (message_set_info(request, INFO_EMERGENCY, "true") ||
	     message_set_info(request, INFO_ALERT,
			      info_is_true(established->invite->info, INFO_ALERT) ? "true"
										  : "false")))
		request = mem_deref(request);
	reinvite(established, request, purpose);
	mem_deref(request);
}

/*
 * The end of 11.1.1.3.1.2. Floor messages wait for the Acknowledgement, and speech is not heard
 * before.
 */
static int take_answer(struct pre_established *established, const struct message *answer)
{
	struct endpoint *endpoint = established->endpoint->lent;
	bool is_private = established->kind == KIND_PRIVATE;
	bool is_race =
		is_private && !info_is(established->invite->info, INFO_SESSION_TYPE, "private");
	bool confirms_emergency =
		info_is_true((is_private ? established->invite : answer)->info, INFO_EMERGENCY) &&
		!warnings_have(&answer->warnings, WARN_INFO_PENDING);
	int err = endpoint_follow(endpoint, answer->media);

	if (!err && answer->session && sip_leg_dialog(established->sip))
		err = name_call(established, answer->session);

	if (err)
		return err;
	log_line(LOG_INFO, "answered %H", call_print, established->call->leg.call);
	referral_conclude(&established->referral, answer);
	established->outcome = mem_ref((struct message *)answer);
	bool has_other_keys = answer->media->key_count > signal_has_mikey(answer->media);
	if (has_other_keys ||
	    (is_race && (confirms_emergency || signal_has_mikey(answer->media)))) {
		fsm_enter(&established->fsm, REINVITING);
		confirm_by_reinvite(established, answer, confirms_emergency, REINVITE_SETS_UP);
	} else {
		connect_client(established);
		if (confirms_emergency || info_is_true(answer->info, INFO_IMMINENT_PERIL))
			confirm_by_reinvite(established, answer, confirms_emergency,
					    REINVITE_UNHEEDED);
	}
	bridge_hold_floor_messages(endpoint, true);
	err = bridge_connect(endpoint);
	return err || !answer->endpoint ? err : bridge_connect(answer->endpoint);
}

/* A later INFO adds to the one that still waits for its turn. */
static int add_earlier(struct message *request, const struct message *earlier)
{
	int err = 0;

	for (enum info_element i = 0; earlier && i < INFO_ELEMENTS; i++) {
		if (!info_get(request->info, i))
			error_keep(&err, message_set_info(request, i, info_get(earlier->info, i)));
	}
	return err;
}

/* 11.1.1.3.1.2: in an emergency private call that a REFER has made, each becomes a re-INVITE. */
static int take_info(struct pre_established *established, const struct message *info)
{
	bool is_referred_emergency = established->call->leg.inbound &&
				     established->kind == KIND_PRIVATE &&
				     info_is_true(established->invite->info, INFO_EMERGENCY);

	if (!info_get(info->info, INFO_EMERGENCY) && !is_referred_emergency) {
		leg_send(established->sip, LEG_INFO, info);
		return 0;
	}
	if (info_get(info->info, INFO_EMERGENCY))
		established->emergency_is_over = !info_is_true(info->info, INFO_EMERGENCY);

	struct message *request = reinvite_about(info, !established->emergency_is_over);

	if (request && (add_earlier(request, established->next_reinvite) ||
			message_set_flag(request, INFO_EMERGENCY, !established->emergency_is_over)))
		request = mem_deref(request);
	if (established->reinvite)
		SHARE(established->next_reinvite, request);
	else
		reinvite(established, request, REINVITE_UNHEEDED);
	mem_deref(request);
	return 0;
}

static int send_on_call_leg(struct leg *leg, enum leg_verb verb, const struct message *message)
{
	struct pre_established *established = ((struct call_leg *)leg)->established;

	if (verb == LEG_ANSWER)
		return take_answer(established, message);
	if (verb == LEG_INFO)
		return take_info(established, message);
	if (verb == LEG_PROGRESS && journal_tells_unheard(message))
		leg_send(established->sip, verb, message);
	if (info_get(message->info, INFO_EMERGENCY))
		established->emergency_is_over = !info_is_true(message->info, INFO_EMERGENCY);
	if (verb == LEG_MODIFIED) {
		established->client_awaits_response = false;
		leg_send(established->sip, verb, message);
	} else if (verb == LEG_MODIFY && !established->reinvite) {
		reinvite(established, message, REINVITE_PASSED_ON);
	} else if (verb == LEG_MODIFY) {
		leg_post_collision(leg);
	}
	return 0;
}

static void close_call_leg(struct leg *leg, const struct message *message)
{
	struct pre_established *established = ((struct call_leg *)leg)->established;

	if (established)
		release(established, message, true);
}

static void take_set_up_response(struct pre_established *established,
				 const struct message *response)
{
	struct call_leg *call = established->call;

	if (response->status >= 300) {
		end_here(established, response, true);
		return;
	}
	if (!call->leg.inbound &&
	    pre_established_take_keys(established->endpoint, response->media)) {
		struct message *ending = message_ending(488, "unusable-sdp-answer");

		end_here(established, ending, true);
		mem_deref(ending);
		return;
	}
	if (!call->leg.inbound) {
		call->is_accepted = true;
		established->endpoint->lent->is_muted = false;
		answer_far_end(established, response);
	}
	connect_client(established);
}

static void take_response(struct pre_established *established, const struct message *response)
{
	enum reinvite purpose = established->reinvite;

	established->reinvite = REINVITE_NONE;
	if (established->call && purpose == REINVITE_SETS_UP)
		take_set_up_response(established, response);
	else if (established->call && purpose == REINVITE_PASSED_ON)
		leg_post(&established->call->leg, LEG_MODIFIED, response);
	if (established->next_reinvite)
		reinvite(established, established->next_reinvite, REINVITE_UNHEEDED);
	established->next_reinvite = mem_deref(established->next_reinvite);
}

/* One who has accepted a call just as it was withdrawn must be told that it is over. */
static void take_late_acceptance(struct pre_established *established)
{
	SHARE(established->identity, established->withdrawn);
	established->outcome = message_ending(0, "withdrawn");
	if (!established->outcome)
		return;
	signal_disconnect(established);
	start_repeating(established, RELEASING);
}

void calls_take_sip_event(struct pre_established *established, const struct leg_event *event)
{
	struct leg *call = established->call ? &established->call->leg : NULL;

	if (event->verb == LEG_MODIFIED) {
		if (established->withdrawn && event->message->status < 300)
			take_late_acceptance(established);
		established->withdrawn = mem_deref(established->withdrawn);
		take_response(established, event->message);
	} else if (event->verb == LEG_PROGRESS) {
		if (established->reinvite == REINVITE_SETS_UP && call && !call->inbound)
			leg_post(call, LEG_PROGRESS, event->message);
	} else if (call && call->answered) {
		established->client_awaits_response |= event->verb == LEG_MODIFY;
		leg_post(call, event->verb, event->message);
	} else if (event->verb == LEG_MODIFY) {
		respond_to_client(established, call ? 491 : 200);
	}
}

static void call_leg_destroy(void *arg)
{
	leg_clear(arg);
}

static int occupy(struct pre_established *established, struct call *call, bool inbound,
		  const struct message *invite)
{
	static const struct leg_kind kind = {send_on_call_leg, close_call_leg};
	become_idle(established);
	established->emergency_is_over = false;
	established->kind = signal_kind_of_call(invite);
	if (name_call(established, inbound ? NULL : invite->session) ||
	    !(established->call = mem_zalloc(sizeof(*established->call), call_leg_destroy))) {
		pre_established_take_back(established->endpoint);
		return ENOMEM;
	}
	leg_init(&established->call->leg, &kind, call, inbound);
	established->call->established = established;
	established->invite = mem_ref((struct message *)invite);
	established->endpoint->lent->is_muted = true;
	return 0;
}

int calls_originate(struct leg **leg, struct pre_established *established, struct call *call,
		    struct message *invite)
{
	int err = occupy(established, call, true, invite);

	if (err)
		return err;
	fsm_enter(&established->fsm, REFERRED);
	*leg = &established->call->leg;
	return 0;
}

int calls_terminate(struct leg **leg, struct pre_established *established, struct call *call,
		    const struct message *invite)
{
	int err = pre_established_lend_to_callee(established->endpoint, invite->endpoint);

	if (!err)
		err = occupy(established, call, false, invite);
	if (err)
		return err;
	log_line(LOG_INFO, "inviting %H via=pre-established-session", call_print, call);
	if (signal_connect_suffices(invite)) {
		connect_client(established);
	} else {
		struct message *ringing = message_copy(invite);

		if (ringing)
			ringing->rings = true;
		fsm_enter(&established->fsm, REINVITING);
		reinvite(established, ringing, REINVITE_SETS_UP);
		mem_deref(ringing);
	}
	*leg = &established->call->leg;
	return 0;
}
