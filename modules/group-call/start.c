/* TS 24.379 10.1.1.4.2 after its steps, and 6.3.3.3: when a prearranged call's initiator is
 * answered. */
#include "base/text.h"
#include "calls.h"
#include "media/bridge.h"

static void on_tng1(void *call)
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

int start_begin(struct party *initiator, struct message *answer)
{
	struct group_call *call = initiator->call;
	struct start *start = &call->start;
	bool left_out = false;
	int err = call_invite_members(call, &left_out);
	struct le *le;

	start->initiator = initiator;
	start->answer = mem_ref(answer);
	answer->warnings.code = left_out ? WARN_TOO_MANY_PARTICIPANTS : WARN_NONE;
	LIST_FOREACH (&call->parties, le) {
		struct party *party = le->data;

		party->is_awaited =
			party->state == TO_INVITE && group_find(call->group, party->user)->required;
		start->awaited += party->is_awaited;
	}
	if (start->awaited)
		tmr_start(&start->tng1, call->group->rules.tng1 * 1000ULL, on_tng1, call);
	if (!err && !count_pending(call))
		call_end(call,
			 message_copy(&(struct message){.status = 480,
							.warnings.code = WARN_TOO_FEW_AFFILIATED,
							.cause = "nobody-else-is-affiliated"}));
	else if (!err)
		err = bridge_expect_listeners(call->focus->bridge, group_call_settings.buffer_ms);
	return err;
}

void start_note_answer(struct party *party)
{
	struct start *start = &party->call->start;

	if (party->call->fsm.state != STARTING)
		return;
	start->answers++;
	start->awaited -= party->is_awaited;
	party->is_awaited = false;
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
	if (party->state >= WAITING) {
		start->answers--;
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

/* Those who have answered are connected after the initiator, whose request for the floor is first.
 */
static void run(struct group_call *call, bool proceeds, bool is_unconfirmed)
{
	struct le *le;

	fsm_enter(&call->fsm, RUNNING);
	if (call->start.initiator)
		answer_initiator(call, proceeds, is_unconfirmed);
	start_clear(&call->start);
	LIST_FOREACH (&call->parties, le) {
		struct party *party = le->data;

		if (party->state == WAITING && !party->has_called)
			party_schedule(party);
	}
}

static bool lacks_required(const struct start *start)
{
	return start->awaited || start->refusers;
}

/* If all members have failed alike, the initiator learns how. */
void start_give_up(void *arg)
{
	struct group_call *call = arg;
	const struct start *start = &call->start;
	const struct message *failure = start->failure;

	if (lacks_required(start) && call->group->rules.abandons)
		abandon(call, 480);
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

void start_advance(struct group_call *call)
{
	const struct group_rules *rules = &call->group->rules;
	struct start *start = &call->start;
	bool is_under_tng1 = tmr_isrunning(&start->tng1);
	bool has_enough = start->answers >= MAX(rules->minimum_to_start, 1U);

	if (call->fsm.state != STARTING || (start->initiator && is_under_tng1 && start->awaited))
		return;

	tmr_cancel(&start->tng1);
	if (!start->initiator || (!lacks_required(start) && (is_under_tng1 || has_enough)))
		run(call, false, false);
	else if (!lacks_required(start) && start->is_unconfirmed && count_pending(call))
		run(call, false, true);
	else if (has_enough && rules->abandons)
		abandon(call, 480);
	else if (has_enough)
		run(call, true, false);
	else if (!count_pending(call))
		start_give_up(call);
}
