/* TS 24.379 10.1.1.4.2 after its steps, and 6.3.3.3: when a prearranged call's initiator is
 * answered. */
#include "base/settings.h"
#include "base/text.h"
#include "call/ledger.h"
#include "calls.h"
#include "media/bridge.h"

static void on_timer(void *call)
{
	start_advance(call);
}

void start_clear(struct start *start)
{
	tmr_cancel(&start->tng1);
	tmr_cancel(&start->patience);
	mem_deref(start->answer);
	mem_deref(start->refusers);
	mem_deref(start->failure);
	*start = (struct start){0};
}

static void start_tng1(struct group_call *call)
{
	tmr_start(&call->start.tng1, call->group->rules.tng1 * 1000ULL, on_timer, call);
}

static void tell_initiator(const struct group_call *call, enum answer_state state)
{
	struct message *progress = message_copy(&(struct message){
		.status = 183,
		.focus = true,
		.session = call->name,
		.answer_state = state,
		.asserted_identity = settings->identities[SERVICE_NON_CONTROLLING]});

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
		indicate(refusal, call->urgency, ORDINARY);
	call_end(call, refusal);
}

/* `*left_out`: the maximum count has kept some from being invited. They still get an alert. */
static int invite_members(struct group_call *call, bool *left_out)
{
	int err = call_invite_members(call, left_out);

	if (*left_out && call->declaration && info_is_true(call->declaration->info, INFO_ALERT))
		notice_send(mem_ref(call->declaration), call->group, THOSE_NOT_INVITED);
	return err ? err
		   : bridge_expect_listeners(call->focus->bridge, group_call_settings.buffer_ms);
}

static int begin_waiting(struct group_call *call)
{
	struct start *start = &call->start;
	bool left_out = false;
	int err = invite_members(call, &left_out);
	struct le *le;

	start->answer->warnings.code = left_out ? WARN_TOO_MANY_PARTICIPANTS : WARN_NONE;
	LIST_FOREACH (&call->parties, le) {
		struct party *party = le->data;

		if (party->state != TO_INVITE)
			continue;
		party->is_awaited = !party->link && party_member(party, call->group)->required;
		party->is_undecided = party->link == LINK_TO_CONSTITUENT;
		start->awaited += party->is_awaited;
		start->undecided += party->is_undecided;
	}
	if (start->awaited)
		start_tng1(call);
	/* A constituent's first response says whether it has required members, or a talker. */
	if (start->undecided)
		tmr_start(&start->patience, *regroup_service->patience_ms / 4, on_timer, call);
	if (!err && !count_pending(call) && !start->answers)
		refuse_for_want_of_members(call);
	else if (!err && start->initiator == call->uplink)
		tell_initiator(call, ANSWER_STATE_NONE);
	return err;
}

int start_begin(struct party *initiator, struct message *answer, enum entrance entrance)
{
	struct group_call *call = initiator->call;
	struct start *start = &call->start;

	start->initiator = initiator;
	start->answer = mem_ref(answer);
	if (entrance != AT_NON_CONTROLLING)
		return begin_waiting(call);
	start->asks_superior = true;
	link_to_superior(call, TO_INVITE);
	tmr_start(&start->patience, *regroup_service->patience_ms, on_timer, call);
	return 0;
}

void start_pass_to(struct party *initiator, struct message *answer)
{
	struct start *start = &initiator->call->start;

	answer->warnings.code = start->answer->warnings.code;
	SHARE(start->answer, answer);
}

static void note_decision(struct party *party)
{
	party->call->start.undecided -= party->is_undecided;
	party->is_undecided = false;
}

void start_note_progress(struct party *party, const struct message *progress)
{
	struct group_call *call = party->call;
	struct start *start = &call->start;
	bool was_unconfirmed = start->is_unconfirmed;

	if (call->fsm.state != STARTING || party == call->uplink)
		return;
	note_decision(party);
	if (party->link && !party->is_awaited && info_is_true(progress->info, INFO_REQUIRED)) {
		if (!start->awaited)
			start_tng1(call);
		party->is_awaited = true;
		start->awaited++;
	}
	start->is_unconfirmed |= progress->answer_state == ANSWER_STATE_UNCONFIRMED;
	if (start->is_unconfirmed && !was_unconfirmed && call->uplink &&
	    start->initiator == call->uplink)
		tell_initiator(call, ANSWER_STATE_UNCONFIRMED);
	start_advance(call);
}

/* The initiator's other devices are no answer. */
void start_note_answer(struct party *party)
{
	struct start *start = &party->call->start;

	if (party->call->fsm.state != STARTING)
		return;
	note_decision(party);
	party->is_counted = str_cmp(party->user, party->call->initiator) != 0;
	start->answers += party->is_counted;
	start->awaited -= party->is_awaited;
	party->is_awaited = false;
}

void start_note_leaver(struct party *party)
{
	if (party->call->fsm.state == STARTING)
		party->call->start.answers -= party->is_counted;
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
		if (!call->counts[PRESENT])
			call_end(call, message_ending(487, "cancelled"));
		return;
	}
	/* That member is in the call by another constituent. */
	if (failure && warnings_code(&failure->warnings) == WARN_SESSION_EXISTS) {
		start->awaited -= party->is_awaited;
		return;
	}
	note_decision(party);
	if (party->state >= WAITING || party->link == LINK_TO_SUPERIOR) {
		start_note_leaver(party);
	} else if (!start->failure) {
		start->failure = message_copy(failure);
	} else if (!failure || failure->status != start->failure->status ||
		   warnings_code(&failure->warnings) != warnings_code(&start->failure->warnings)) {
		start->failures_differ = true;
	}
	if (!party->is_awaited)
		return;
	start->awaited--;
	uri_list_add(&start->refusers, text_of(party->user));
	if (call->group->rules.abandons && tmr_isrunning(&start->tng1))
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

		if (party->is_awaited)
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
	if (call->start.initiator)
		answer_initiator(call, proceeds, is_unconfirmed);
	start_clear(&call->start);
	LIST_FOREACH (&call->parties, le) {
		struct party *party = le->data;

		if (party->state == WAITING && !party->has_called)
			party_schedule(party);
	}
	if (call->group->regrouped_into)
		groups_changed(); /* only a call that runs is merged */
}

static bool lacks_required(const struct start *start)
{
	return start->awaited || start->refusers;
}

/* The temporary group's own minimum counts, and not its constituent's. */
static bool has_enough_answers(const struct group_call *call)
{
	bool is_asked = call->uplink && call->start.initiator == call->uplink;

	return call->start.answers >= (is_asked ? 1 : MAX(call->group->rules.minimum_to_start, 1U));
}

/* If all members have failed alike, the initiator learns how. */
void start_give_up(void *arg)
{
	struct group_call *call = arg;
	const struct start *start = &call->start;
	const struct message *failure = start->failure;

	if (lacks_required(start) && call->group->rules.abandons)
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

/* 10.1.1.5.y and 10.1.2.5.1.z. If the temporary group fails us, the call starts without it. */
static void take_superiors_word(struct group_call *call)
{
	enum party_state state = call->uplink ? call->uplink->state : RELINKING;
	bool left_out = false;
	int err = 0;

	if ((state == TO_INVITE || state == INVITED) && tmr_isrunning(&call->start.patience))
		return;
	call->start.asks_superior = false;
	tmr_cancel(&call->start.patience);
	if (state == PRESENT || call->group->rules.is_chat || !call->start.initiator) {
		run(call, false, false);
		err = call->group->rules.is_chat ? 0 : invite_members(call, &left_out);
	} else {
		err = begin_waiting(call);
	}
	if (err)
		call_end(call, message_for_error(err));
}

void start_advance(struct group_call *call)
{
	struct start *start = &call->start;

	if (call->fsm.state == STARTING && start->asks_superior)
		take_superiors_word(call);

	bool is_under_tng1 = tmr_isrunning(&start->tng1);
	bool waits = (is_under_tng1 && start->awaited) ||
		     (start->undecided && tmr_isrunning(&start->patience));
	bool has_enough = has_enough_answers(call);

	if (call->fsm.state != STARTING || start->asks_superior || (start->initiator && waits))
		return;

	tmr_cancel(&start->tng1);
	if (!start->initiator ||
	    (!lacks_required(start) && ((is_under_tng1 && start->answers) || has_enough)))
		run(call, false, false);
	else if (!lacks_required(start) && start->is_unconfirmed && count_pending(call) &&
		 start->initiator != call->uplink)
		run(call, false, true);
	else if (has_enough && call->group->rules.abandons)
		abandon(call, 480);
	else if (has_enough)
		run(call, true, false);
	else if (!count_pending(call))
		start_give_up(call);
}
