/*
 * TS 24.380 9.3.2: the calls on a session. To the participating role, each is a leg like any other.
 */
#include "base/log.h"
#include "base/text.h"
#include "call/sip_leg.h"
#include "media/bridge.h"
#include "media/standing.h"
#include "pre_established.h"
#include "sip/transport.h"

struct call_leg {
	struct leg leg;
	struct standing *standing; /* NULL once the call has left it */
	bool is_accepted;	   /* by the client, in SIP */
};

static void reinvite(struct standing *standing, const struct message *request,
		     enum reinvite purpose)
{
	standing->reinvite = purpose;
	leg_send(standing->sip, LEG_MODIFY, request);
}

static void respond_to_client(struct standing *standing, uint16_t status)
{
	struct message *response = message_response(status, WARN_NONE);

	standing->client_awaits_response = false;
	leg_send(standing->sip, LEG_MODIFIED, response);
	mem_deref(response);
}

static void become_idle(void *owner)
{
	struct standing *standing = owner;

	standing->identity = mem_deref(standing->identity);
	standing->outcome = mem_deref(standing->outcome);
	fsm_enter(&standing->fsm, NOT_IN_USE);
}

static void start_repeating(struct standing *standing, enum use state)
{
	standing->sent = 1;
	fsm_enter(&standing->fsm, state);
}

/*
 * The call leaves the session. `disconnects`: the client is to be told, unless it knows of no call.
 */
static void release(struct standing *standing, const struct message *ending, bool disconnects)
{
	struct call_leg *call = standing->call;
	bool was_answered = call->leg.answered;

	leg_log_ending(&call->leg, ending);
	disconnects &= !referral_conclude(&standing->referral, ending);
	disconnects &= call->leg.inbound || standing->fsm.state != REINVITING;
	if (standing->reinvite == REINVITE_SETS_UP && !call->leg.inbound) {
		SHARE(standing->withdrawn, standing->identity);
		leg_send(standing->sip, LEG_WITHDRAW, ending);
	}
	if (standing->reinvite)
		standing->reinvite = REINVITE_UNHEEDED;
	if (standing->client_awaits_response)
		respond_to_client(standing, 487);
	call->standing = NULL;
	standing->call = NULL;
	standing_take_back(standing->endpoint);
	standing->invite = mem_deref(standing->invite);
	standing->next_reinvite = mem_deref(standing->next_reinvite);
	mem_deref(standing->outcome);
	standing->outcome = disconnects ? message_copy(ending) : NULL;
	if (standing->outcome) {
		standing->outcome->status = was_answered ? 0 : ending->status;
		signal_disconnect(standing);
		start_repeating(standing, RELEASING);
	} else {
		become_idle(standing);
	}
}

static void end_here(struct standing *standing, const struct message *ending, bool disconnects)
{
	leg_post_end(&standing->call->leg, ending);
	release(standing, ending ? ending : &(struct message){.status = 500}, disconnects);
}

static void end_for(struct standing *standing, uint16_t status, const char *cause)
{
	struct message *ending = message_ending(status, cause);

	end_here(standing, ending, true);
	mem_deref(ending);
}

void calls_drop(struct standing *standing, const struct message *ending)
{
	if (standing->call)
		end_here(standing, ending, false);
	else
		become_idle(standing);
}

/* Without the call's own identity, the client may have meant an earlier one. */
void calls_leave(struct standing *standing, const struct message *ending, bool names_call)
{
	if (!names_call && (standing->fsm.state == CONNECTING || standing->fsm.state == IN_CALL))
		end_here(standing, ending, true);
	else
		calls_drop(standing, ending);
}

static void connect_client(struct standing *standing)
{
	signal_connect(standing, standing->call->leg.inbound);
	start_repeating(standing, CONNECTING);
}

static void answer_far_end(struct standing *standing, const struct message *from_client)
{
	struct endpoint *endpoint = standing->endpoint->lent;
	struct message *answer = message_copy(
		from_client ? from_client
			    : &(struct message){.status = 200,
						.asserted_identity = standing->user->sip_uri});

	if (answer) {
		SHARE(answer->media, endpoint->remote);
		SHARE(answer->endpoint, endpoint);
	}
	leg_post(&standing->call->leg, LEG_ANSWER, answer);
	mem_deref(answer);
}

static void on_connecting(void *owner, const void *event)
{
	const struct call_control *acknowledgement = event;
	struct standing *standing = owner;
	struct endpoint *endpoint = standing->endpoint->lent;

	if (acknowledgement->reason != REASON_ACCEPTED) {
		end_for(standing, acknowledgement->reason == REASON_BUSY ? 486 : 480,
			"connect-refused");
		return;
	}
	fsm_enter(&standing->fsm, IN_CALL);
	endpoint->is_muted = false;
	bridge_hold_floor_messages(endpoint, false);
	if (!standing->call->leg.answered)
		answer_far_end(standing, NULL);
}

static void on_t55(void *owner)
{
	struct standing *standing = owner;

	if (standing->sent++ < pre_established_settings.c55) {
		signal_connect(standing, standing->call->leg.inbound);
		fsm_enter(&standing->fsm, CONNECTING);
	} else if (standing->call->is_accepted) {
		fsm_enter(&standing->fsm, IN_CALL);
	} else {
		end_for(standing, 480, "connect-not-acknowledged");
	}
}

static void on_releasing(void *standing, const void *acknowledgement)
{
	(void)acknowledgement;
	become_idle(standing);
}

static void on_t56(void *owner)
{
	struct standing *standing = owner;

	if (standing->sent++ >= pre_established_settings.c56) {
		become_idle(standing);
		return;
	}
	signal_disconnect(standing);
	fsm_enter(&standing->fsm, RELEASING);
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
		fsm_dispatch(&((struct standing *)arg)->fsm, message);
}

void calls_begin(struct standing *standing)
{
	standing_begin(standing->endpoint, on_control, standing);
	fsm_start(&standing->fsm, states, NOT_IN_USE, standing);
}

bool calls_are_possible(const struct standing *standing)
{
	return !standing->call && !standing->reinvite && sip_leg_dialog(standing->sip);
}

/*
 * A group call keeps its session identity, so that the client can rejoin it. The parameter tells
 * that Connect from a repeat of the last.
 */
static int name_call(struct standing *standing, const char *session)
{
	const struct hop *local = transport_advertised(&sip_leg_dialog(standing->sip)->next_hop);

	standing->identity = mem_deref(standing->identity);
	if (!local)
		return ENOMEM;
	if (session)
		return re_sdprintf(&standing->identity, "sip:%s@%J;gr=%08x", session,
				   &local->address, (uint32_t)rand_u64());
	return re_sdprintf(&standing->identity, "sip:call-%016llx@%J", rand_u64(), &local->address);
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

static void confirm_by_reinvite(struct standing *standing, const struct message *answer,
				bool emergency, enum reinvite purpose)
{
	struct message *request = reinvite_about(answer, emergency);

	if (request && emergency && standing->kind == KIND_PRIVATE &&
	    (message_set_info(request, INFO_EMERGENCY, "true") ||
	     message_set_info(request, INFO_ALERT,
			      info_is_true(standing->invite->info, INFO_ALERT) ? "true" : "false")))
		request = mem_deref(request);
	reinvite(standing, request, purpose);
	mem_deref(request);
}

/*
 * The end of 11.1.1.3.1.2. Floor messages wait for the Acknowledgement, and speech is not heard
 * before.
 */
static int take_answer(struct standing *standing, const struct message *answer)
{
	struct endpoint *endpoint = standing->endpoint->lent;
	bool is_private = standing->kind == KIND_PRIVATE;
	bool is_race = is_private && !info_is(standing->invite->info, INFO_SESSION_TYPE, "private");
	bool confirms_emergency =
		info_is_true((is_private ? standing->invite : answer)->info, INFO_EMERGENCY) &&
		warnings_code(&answer->warnings) != WARN_INFO_PENDING;
	int err = endpoint_follow(endpoint, answer->media);

	if (!err && answer->session && sip_leg_dialog(standing->sip))
		err = name_call(standing, answer->session);

	if (err)
		return err;
	log_line(LOG_INFO, "answered %H", call_print, standing->call->leg.call);
	referral_conclude(&standing->referral, answer);
	standing->outcome = mem_ref((struct message *)answer);
	bool has_other_keys = answer->media->key_count > has_mikey(answer->media);
	if (has_other_keys || (is_race && (confirms_emergency || has_mikey(answer->media)))) {
		fsm_enter(&standing->fsm, REINVITING);
		confirm_by_reinvite(standing, answer, confirms_emergency, REINVITE_SETS_UP);
	} else {
		connect_client(standing);
		if (confirms_emergency || info_is_true(answer->info, INFO_IMMINENT_PERIL))
			confirm_by_reinvite(standing, answer, confirms_emergency,
					    REINVITE_UNHEEDED);
	}
	bridge_hold_floor_messages(endpoint, true);
	err = bridge_connect(endpoint);
	return err || !answer->endpoint ? err : bridge_connect(answer->endpoint);
}

static int take_info(struct standing *standing, const struct message *info)
{
	if (!info_get(info->info, INFO_EMERGENCY)) {
		leg_send(standing->sip, LEG_INFO, info);
		return 0;
	}
	struct message *request = reinvite_about(info, info_is_true(info->info, INFO_EMERGENCY));

	if (standing->reinvite)
		SHARE(standing->next_reinvite, request);
	else
		reinvite(standing, request, REINVITE_UNHEEDED);
	mem_deref(request);
	return 0;
}

static int send_on_call_leg(struct leg *leg, enum leg_verb verb, const struct message *message)
{
	struct standing *standing = ((struct call_leg *)leg)->standing;

	if (verb == LEG_ANSWER)
		return take_answer(standing, message);
	if (verb == LEG_INFO)
		return take_info(standing, message);
	if (verb == LEG_MODIFIED) {
		standing->client_awaits_response = false;
		leg_send(standing->sip, verb, message);
	} else if (verb == LEG_MODIFY && !standing->reinvite) {
		reinvite(standing, message, REINVITE_PASSED_ON);
	} else if (verb == LEG_MODIFY) {
		leg_post_collision(leg);
	}
	return 0;
}

static void close_call_leg(struct leg *leg, const struct message *message)
{
	struct standing *standing = ((struct call_leg *)leg)->standing;

	if (standing)
		release(standing, message, true);
}

static void take_set_up_response(struct standing *standing, const struct message *response)
{
	struct call_leg *call = standing->call;

	if (response->status >= 300) {
		end_here(standing, response, true);
		return;
	}
	if (!call->leg.inbound && standing_take_keys(standing->endpoint, response->media)) {
		struct message *ending = message_ending(488, "unusable-sdp-answer");

		end_here(standing, ending, true);
		mem_deref(ending);
		return;
	}
	if (!call->leg.inbound) {
		call->is_accepted = true;
		standing->endpoint->lent->is_muted = false;
		answer_far_end(standing, response);
	}
	connect_client(standing);
}

static void take_response(struct standing *standing, const struct message *response)
{
	enum reinvite purpose = standing->reinvite;

	standing->reinvite = REINVITE_NONE;
	if (standing->call && purpose == REINVITE_SETS_UP)
		take_set_up_response(standing, response);
	else if (standing->call && purpose == REINVITE_PASSED_ON)
		leg_post(&standing->call->leg, LEG_MODIFIED, response);
	if (standing->next_reinvite)
		reinvite(standing, standing->next_reinvite, REINVITE_UNHEEDED);
	standing->next_reinvite = mem_deref(standing->next_reinvite);
}

/* One who has accepted a call just as it was withdrawn must be told that it is over. */
static void take_late_acceptance(struct standing *standing)
{
	SHARE(standing->identity, standing->withdrawn);
	standing->outcome = message_ending(0, "withdrawn");
	if (!standing->outcome)
		return;
	signal_disconnect(standing);
	start_repeating(standing, RELEASING);
}

void calls_take_sip_event(struct standing *standing, const struct leg_event *event)
{
	struct leg *call = standing->call ? &standing->call->leg : NULL;

	if (event->verb == LEG_MODIFIED) {
		if (standing->withdrawn && event->message->status < 300)
			take_late_acceptance(standing);
		standing->withdrawn = mem_deref(standing->withdrawn);
		take_response(standing, event->message);
	} else if (event->verb == LEG_PROGRESS) {
		if (standing->reinvite == REINVITE_SETS_UP && call && !call->inbound)
			leg_post(call, LEG_PROGRESS, event->message);
	} else if (call && call->answered) {
		standing->client_awaits_response |= event->verb == LEG_MODIFY;
		leg_post(call, event->verb, event->message);
	} else if (event->verb == LEG_MODIFY) {
		respond_to_client(standing, call ? 491 : 200);
	}
}

static void call_leg_destroy(void *arg)
{
	leg_clear(arg);
}

static int occupy(struct standing *standing, struct call *call, bool inbound,
		  const struct message *invite)
{
	static const struct leg_kind kind = {send_on_call_leg, close_call_leg};
	become_idle(standing);
	standing->kind = kind_of_call(invite);
	if (name_call(standing, inbound ? NULL : invite->session) ||
	    !(standing->call = mem_zalloc(sizeof(*standing->call), call_leg_destroy))) {
		standing_take_back(standing->endpoint);
		return ENOMEM;
	}
	leg_init(&standing->call->leg, &kind, call, inbound);
	standing->call->standing = standing;
	standing->invite = mem_ref((struct message *)invite);
	standing->endpoint->lent->is_muted = true;
	return 0;
}

int calls_originate(struct leg **leg, struct standing *standing, struct call *call,
		    struct message *invite)
{
	int err = occupy(standing, call, true, invite);

	if (err)
		return err;
	fsm_enter(&standing->fsm, REFERRED);
	*leg = &standing->call->leg;
	return 0;
}

int calls_terminate(struct leg **leg, struct standing *standing, struct call *call,
		    const struct message *invite)
{
	int err = standing_lend_to_callee(standing->endpoint, invite->endpoint);

	if (!err)
		err = occupy(standing, call, false, invite);
	if (err)
		return err;
	log_line(LOG_INFO, "inviting %H via=pre-established-session", call_print, call);
	if (connect_suffices(invite)) {
		connect_client(standing);
	} else {
		struct message *ringing = message_copy(invite);

		if (ringing)
			ringing->rings = true;
		fsm_enter(&standing->fsm, REINVITING);
		reinvite(standing, ringing, REINVITE_SETS_UP);
		mem_deref(ringing);
	}
	*leg = &standing->call->leg;
	return 0;
}
