/* TS 24.379 10.1.1.4.2 after its steps, and 6.3.3.3: when a prearranged call's initiator is
 * answered. */
#include "../alerts/alerts.h"
#include "../emergency/emergency.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/ledger.h"
#include "media/bridge.h"
#include "private.h"

static void on_timer(void *call)
{
	start_advance(call);
}

void start_clear(struct start *start)
{
	tmr_cancel(&start->tng1);
	mem_deref(start->answer);
	mem_deref(start->refusers);
	mem_deref(start->failure);
	*start = (struct start){0};
}

static void start_tng1(struct group_call *call)
{
	tmr_start(&call->start.tng1, call->group->rules.tng1 * 1000ULL, on_timer, call);
}

/* Another focus wants to hear how it goes, and decides for itself when its call has started. */
static bool is_for_focus(const struct start *start)
{
	return start->initiator && start->initiator->kind == PARTY_FOCUS;
}

static void tell_initiator(const struct group_call *call, enum answer_state state)
{
	struct message *progress = message_copy(&(struct message){
		.status = 183,
		.focus = true,
		.session = call->name,
		.answer_state = state,
		.asserted_identity = settings->identities[seam()->service_of(call)]});

	if (progress && call->start.awaited && message_set_flag(progress, INFO_REQUIRED, true))
		progress = mem_deref(progress);
	leg_send(call->start.initiator->leg, LEG_PROGRESS, progress);
	mem_deref(progress);
}

/* The group stays in an emergency that nobody could be told of, and the caller learns that. */
static void refuse_for_want_of_members(struct group_call *call)
{
	struct message *refusal =
		message_copy(&(struct message){.status = 480,
					       .warnings.code = WARN_TOO_FEW_AFFILIATED,
					       .cause = "nobody-else-is-affiliated"});

	if (refusal)
		emergency_indicate(refusal, call->urgency, ORDINARY);
	call_end(call, refusal);
}

/* Those whom the maximum count keeps from being invited still get an alert. */
static int invite_members(struct group_call *call)
{
	int err = invitations_add_members(call, NULL);

	if (call->counts[IN_RESERVE] && call->declaration &&
	    info_is_true(call->declaration->info, INFO_ALERT))
		notice_send(mem_ref(call->declaration), call->group, THOSE_NOT_INVITED);
	return err ? err
		   : bridge_expect_listeners(call->focus->bridge, group_call_settings.buffer_ms);
}

static int begin_waiting(struct group_call *call)
{
	struct start *start = &call->start;
	int err = invite_members(call);
	struct le *le;

	start->answer->warnings.code =
		call->counts[IN_RESERVE] ? WARN_TOO_MANY_PARTICIPANTS : WARN_NONE;
	LIST_FOREACH (&call->parties, le) {
		struct party *party = le->data;

		if (party->fsm.state == TO_INVITE && party->kind == PARTY_MEMBER &&
		    seam()->member_of(party, call->group)->required) {
			party->part = AWAITED;
			start->awaited++;
		}
	}
	if (start->awaited)
		start_tng1(call);
	seam()->on_call(call, CALL_HAS_INVITED);
	if (!err && !count_pending(call) && !start->answers && hearing_awaits_help(call))
		start_give_up(call);
	else if (!err && !count_pending(call) && !start->answers)
		refuse_for_want_of_members(call);
	else if (!err && is_for_focus(start))
		tell_initiator(call, ANSWER_STATE_NONE);
	return err;
}

int start_begin(struct party *initiator, struct message *answer, bool is_held)
{
	struct start *start = &initiator->call->start;

	start->initiator = initiator;
	start->answer = mem_ref(answer);
	start->is_held = is_held;
	start->calls_for_help = hearing_awaits_help(initiator->call);
	if (!start->calls_for_help && initiator->kind == PARTY_MEMBER &&
	    !initiator->call->group->rules.is_chat)
		hearing_await_start(initiator->call);
	return is_held ? 0 : begin_waiting(initiator->call);
}

void start_pass_to(struct party *initiator, struct message *answer)
{
	struct start *start = &initiator->call->start;

	answer->warnings.code = start->answer->warnings.code;
	SHARE(start->answer, answer);
}

void start_note_progress(struct party *party, const struct message *progress)
{
	struct group_call *call = party->call;
	struct start *start = &call->start;
	bool was_unconfirmed = start->is_unconfirmed;

	/* A server rings for its members, unless it expects them to answer by themselves. */
	party->rings =
		progress->status == 180 ||
		(party->kind == PARTY_MEMBER ? party->rings
					     : progress->answer_state != ANSWER_STATE_UNCONFIRMED);
	if (call->fsm.state != STARTING || party->kind == PARTY_FOCUS)
		return;
	if (party->kind == PARTY_SERVER && party->part != AWAITED &&
	    info_is_true(progress->info, INFO_REQUIRED)) {
		if (!start->awaited)
			start_tng1(call);
		party->part = AWAITED;
		start->awaited++;
	}
	start->is_unconfirmed |= progress->answer_state == ANSWER_STATE_UNCONFIRMED;
	if (start->is_unconfirmed && !was_unconfirmed && is_for_focus(start))
		tell_initiator(call, ANSWER_STATE_UNCONFIRMED);
	start_advance(call);
}

/* The initiator's other devices are no answer. */
void start_note_answer(struct party *party)
{
	struct start *start = &party->call->start;

	ledger_add_party(party->call->log, party->user);
	if (party->call->fsm.state != STARTING)
		return;
	start->awaited -= party->part == AWAITED;
	party->part = str_cmp(party->user, party->call->initiator) != 0 ? COUNTED : NO_PART;
	start->answers += party->part == COUNTED;
}

/* 10.1.1.4.2: the answer counts, but not as the required member's. */
void start_note_stand_in(struct party *party)
{
	if (party->call->fsm.state == STARTING && party->part == AWAITED)
		uri_list_add(&party->call->start.refusers, text_of(party->user));
}

void start_note_leaver(struct party *party)
{
	if (party->call->fsm.state == STARTING)
		party->call->start.answers -= party->part == COUNTED;
}

/* A call for help goes to whoever is there, on whichever server it was made. */
static bool abandons(const struct group_call *call)
{
	return call->group->rules.abandons && !call->start.calls_for_help && !call->urgency;
}

static void abandon(struct group_call *call, uint16_t status)
{
	call_end(call, message_copy(&(struct message){.status = status >= 400 ? status : 480,
						      .warnings.code = WARN_ABANDONED,
						      .cause = "required-member-is-missing"}));
}

void start_note_failure(struct party *party, const struct message *failure)
{
	struct group_call *call = party->call;
	struct start *start = &call->start;

	if (call->fsm.state != STARTING)
		return;
	if (party == start->initiator) {
		start->initiator = NULL;
		if (!count_present(call))
			call_end(call, message_ending(487, "cancelled"));
		return;
	}
	/* That member is in the call already, by another group. */
	if (failure && warnings_have(&failure->warnings, WARN_SESSION_EXISTS)) {
		start->awaited -= party->part == AWAITED;
		return;
	}
	if (party_has_joined(party) || party->kind == PARTY_FOCUS) {
		start_note_leaver(party);
	} else if (!start->failure) {
		start->failure = message_copy(failure);
	} else if (!failure || failure->status != start->failure->status ||
		   warnings_code(&failure->warnings) != warnings_code(&start->failure->warnings)) {
		start->failures_differ = true;
	}
	if (party->part != AWAITED)
		return;
	start->awaited--;
	uri_list_add(&start->refusers, text_of(party->user));
	if (abandons(call) && tmr_isrunning(&start->tng1))
		abandon(call, failure ? failure->status : 500);
}

/* 6.3.3.3: an INFO after "proceed" says who is missing. */
static void tell_who_is_missing(struct group_call *call)
{
	struct start *start = &call->start;
	struct message *info = message_copy(NULL);
	struct le *le;

	LIST_FOREACH (&call->parties, le) {
		const struct party *party = le->data;

		if (party->part == AWAITED)
			uri_list_add(&start->refusers, text_of(party->user));
	}
	if (info && !message_own_info(info)) {
		info->info->non_acknowledged_users = mem_ref(start->refusers);
		leg_send(start->initiator->leg, LEG_INFO, info);
	}
	mem_deref(info);
}

static void answer_initiator(struct group_call *call, bool proceeds, bool is_unconfirmed)
{
	struct message *answer = call->start.answer;
	enum warning earlier = answer->warnings.code;

	answer->answer_state = is_unconfirmed ? ANSWER_STATE_UNCONFIRMED : ANSWER_STATE_NONE;
	if (proceeds) {
		answer->warnings.code = WARN_PROCEEDED;
		if (earlier)
			warnings_add(&answer->warnings, earlier);
	}
	party_answer(call->start.initiator, answer);
	if (proceeds)
		tell_who_is_missing(call);
}

/*
 * Those who have answered are connected after the initiator, whose request for the floor is first.
 */
static void run(struct group_call *call, bool proceeds, bool is_unconfirmed)
{
	struct le *le;

	fsm_enter(&call->fsm, RUNNING);
	ledger_note_answer(call->log);
	if (call->start.initiator && !call->start.answers && !call->group->rules.is_chat &&
	    !is_for_focus(&call->start))
		hearing_await_listener(call);
	if (call->start.initiator)
		answer_initiator(call, proceeds, is_unconfirmed);
	start_clear(&call->start);
	LIST_FOREACH (&call->parties, le) {
		struct party *party = le->data;

		if (party->fsm.state == WAITING && !party_has_called(party))
			party_schedule(party);
	}
	seam()->on_call(call, CALL_RUNS);
}

static bool lacks_required(const struct start *start)
{
	return start->awaited || start->refusers;
}

/* Another focus has a minimum of its own. */
static bool has_enough_answers(const struct group_call *call)
{
	return call->start.answers >=
	       (is_for_focus(&call->start) ? 1 : MAX(call->group->rules.minimum_to_start, 1U));
}

/* If all members have failed alike, the initiator learns how. */
void start_give_up(void *arg)
{
	struct group_call *call = arg;
	const struct start *start = &call->start;
	const struct message *failure = start->failure;

	if (start->calls_for_help || hearing_awaits_help(call) || (call->urgency && start->answers))
		run(call, lacks_required(start), !start->answers);
	else if (lacks_required(start) && abandons(call))
		abandon(call, 480);
	else if (has_enough_answers(call))
		run(call, true, false);
	else if (failure && failure->status >= 400 && !start->failures_differ && !start->answers &&
		 !count_pending(call))
		call_end(call, message_copy(&(struct message){.status = failure->status,
							      .reason = failure->reason,
							      .warnings = failure->warnings,
							      .retry_after = failure->retry_after,
							      .cause = "refused-by-members"}));
	else
		call_end(call, message_ending(480, "too-few-answered"));
}

/* A start that has been held goes on in the usual way, unless there is nothing left to wait for. */
static void release_hold(struct group_call *call)
{
	enum start_advice advice = seam()->advise(call);
	int err = 0;

	if (advice == START_WAITS)
		return;
	call->start.is_held = false;
	if (advice == START_IS_OVER || call->group->rules.is_chat || !call->start.initiator) {
		run(call, false, false);
		err = call->group->rules.is_chat ? 0 : invite_members(call);
	} else {
		err = begin_waiting(call);
	}
	if (err)
		call_end(call, message_for_error(err));
}

void start_advance(struct group_call *call)
{
	struct start *start = &call->start;

	if (call->fsm.state == STARTING && start->is_held)
		release_hold(call);
	if (call->fsm.state != STARTING || start->is_held)
		return;

	bool is_under_tng1 = tmr_isrunning(&start->tng1);
	bool waits = (is_under_tng1 && start->awaited) || seam()->advise(call) == START_WAITS;
	bool has_enough = has_enough_answers(call);

	if (start->initiator && waits)
		return;

	tmr_cancel(&start->tng1);
	if (!start->initiator ||
	    (!lacks_required(start) && ((is_under_tng1 && start->answers) || has_enough)))
		run(call, false, false);
	else if (!lacks_required(start) && start->is_unconfirmed && count_pending(call) &&
		 !is_for_focus(start))
		run(call, false, true);
	else if ((has_enough || start->awaited) && abandons(call))
		abandon(call, 480);
	else if (has_enough)
		run(call, true, false);
	else if (start->awaited && start->is_unconfirmed && !is_for_focus(start))
		run(call, true, true);
	else if (!count_pending(call))
		start_give_up(call);
}
