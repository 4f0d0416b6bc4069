/* What the controlling function sends to each party, and what it makes of the responses. */
#include "base/settings.h"
#include "base/text.h"
#include "calls.h"
#include "media/bridge.h"
#include "media/focus.h"

enum {
	RETRY_MS = 1000, /* for a re-INVITE that has crossed the party's own; longer each time */
	RETRY_MAX_MS = 30000,
};

/* 6.3.3.1.6, 6.3.3.1.7, 6.3.3.1.10 and 6.3.3.1.15. NULL when out of memory. */
static struct message *with_urgency(const struct party *party, const struct message *original)
{
	static const enum info_element copied[] = {INFO_CALLING_USER_ID, INFO_ALERT, INFO_MC_ORG,
						   INFO_ORIGINATED_BY};
	const struct group_call *call = party->call;
	const struct message *declaration = call->urgency != party->told ? call->declaration : NULL;
	struct message *request = message_copy(original);
	int err = request ? message_set_info(request, INFO_REQUEST_URI, party->user) : ENOMEM;

	if (!err && (call->urgency || party->told)) {
		SHARE(request->resource_priority, priority_for(call->urgency));
		err = indicate(request, call->urgency, party->told);
	}
	for (size_t i = 0; i < ARRAY_SIZE(copied) && declaration && !err; i++) {
		if (info_get(declaration->info, copied[i]))
			err = message_set_info(request, copied[i],
					       info_get(declaration->info, copied[i]));
	}
	if (!err && declaration && declaration->location)
		SHARE(request->location, declaration->location);
	return err ? mem_deref(request) : request;
}

static void on_no_answer(void *party)
{
	party_remove(party, message_ending(480, "no-answer"));
}

/* 10.1.1.4.1.1 */
static void invite(struct party *party)
{
	struct message *invitation = with_urgency(party, party->call->invitation);
	struct call *branch = invitation ? call_alloc_branch(party->call->log) : NULL;
	int err = ENOMEM;

	if (branch) {
		branch->to = mem_ref(party->user);
		invitation->floor_rights = party_rights(party);
		err = link_mark(invitation, party);
	}
	if (!err && party->link)
		err = link_invite(party, branch, invitation);
	else if (!err)
		err = router_send_to(&party->leg, branch, invitation, SERVICE_TERMINATING,
				     party->user);
	mem_deref(branch);
	mem_deref(invitation);
	if (err) {
		party_remove(party, message_for_error(err));
		return;
	}
	party->told = party->call->urgency;
	leg_set_handler(party->leg, party_take_event, party);
	party_enter(party, party->state == RELINKING ? RELINKING : INVITED);
	tmr_start(&party->timer, settings->no_answer_timeout * 1000ULL, on_no_answer, party);
}

/* Tells it of a change of the group's state, or finds out whether its dialog still stands. */
static void reinvite(struct party *party)
{
	const struct group_call *call = party->call;

	party_apply_rights(party);
	link_tell_party(party);
	if (party->is_being_told || (party->told == call->urgency && !party->may_be_stale))
		return;

	struct message *request = with_urgency(party, &(struct message){.focus = true});

	if (request && message_set_info(request, INFO_CALLING_GROUP_ID, call->group->id))
		request = mem_deref(request);
	party->is_being_told = true;
	party->telling = call->urgency;
	leg_send(party->leg, LEG_MODIFY, request);
	mem_deref(request);
}

static void connect_party(struct party *party)
{
	int err = bridge_connect(party->endpoint);

	if (err) {
		party_remove(party, message_for_error(err));
		return;
	}
	party_enter(party, PRESENT);
	if (party->link)
		link_connected(party);
	if (party->told != party->call->urgency || party->home || party->call->uplink ||
	    party->was_told_regrouped)
		party_schedule(party);
	call_settle(party->call);
}

void party_work(struct party *party)
{
	struct group_call *call = party->call;

	if (call->fsm.state == ENDING)
		party_drop(party, call->ending);
	else if (party->state == TO_INVITE || (party->state == RELINKING && !party->leg))
		invite(party);
	else if (party->state == WAITING && call->fsm.state == RUNNING)
		connect_party(party);
	else if (party->state == PRESENT)
		reinvite(party);
}

/* A link is connected at once, so that a talker behind it keeps the floor from the initiator. */
static void take_answer(struct party *party, const struct message *answer)
{
	struct group_call *call = party->call;

	if (!focus_suits_answer(call->focus, answer->endpoint)) {
		party_remove(party, message_ending(488, "srtp-does-not-suit"));
		return;
	}
	if (!party->link && !party->is_awaited &&
	    count_participants(call) >= call->group->rules.max_participants) {
		party_remove(party, message_ending(486, "call-is-full"));
		return;
	}
	party_take_endpoint(party, answer->endpoint);
	party_enter(party, WAITING);
	if (party->link) {
		party->far_focus = mem_ref(answer->contact);
		change_follow_link(party, answer);
	}
	start_note_answer(party);
	if (call->fsm.state == RUNNING || party->link)
		connect_party(party);
	else
		call_settle(call);
}

static void try_again(void *party)
{
	party_schedule(party);
}

static void take_response(struct party *party, const struct message *response)
{
	bool has_crossed = response->status == 491 || response->status == 500;

	party->is_being_told = false;
	if (has_crossed) {
		party->tries = MIN(party->tries + 1, (unsigned)(RETRY_MAX_MS / RETRY_MS));
		tmr_start(&party->timer, party->tries * (uint64_t)RETRY_MS + rand_u16() % RETRY_MS,
			  try_again, party);
		return;
	}
	party->told = party->telling;
	party->may_be_stale &= response->status == 487; /* which comes just before a BYE */
	party->tries = 0;
	if (party->told != party->call->urgency)
		party_schedule(party);
}

/* The device that has logged on again had lost its dialog, so it is invited anew. */
static void take_ending(struct party *party, const struct message *ending)
{
	struct group_call *call = party->call;
	const struct member *member = group_find(call->group, party->user);

	if (party->link)
		link_take_ending(party, ending);
	else if (warnings_code(&ending->warnings) == WARN_SESSION_EXISTS)
		uri_list_add(&call->seated_elsewhere, text_of(party->user));
	else if (party->may_be_stale && member && !call->group->rules.is_chat)
		party_add(call, member, TO_INVITE);
	party_remove(party, message_copy(ending));
}

void party_take_event(const struct leg_event *event, void *arg)
{
	struct party *party = arg;
	struct group_call *call = party->call;

	if (call->fsm.state == ENDING)
		return;
	if (leg_event_ends(event)) {
		take_ending(party, event->message);
	} else if (event->verb == LEG_ANSWER) {
		take_answer(party, event->message);
	} else if (event->verb == LEG_MODIFY) {
		change_take(party, event->message);
	} else if (event->verb == LEG_MODIFIED) {
		take_response(party, event->message);
	} else if (event->verb == LEG_PROGRESS) {
		start_note_progress(party, event->message);
	}
}
