/*
 * A party's life: what the controlling function sends it in each state, and makes of its messages.
 * A state's handler gets the leg's event, or NULL when the party has its turn.
 */
#include "../emergency/emergency.h"
#include "base/clock.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/race.h"
#include "media/bridge.h"
#include "media/focus.h"
#include "private.h"

enum {
	RETRY_MS = 1000, /* for a re-INVITE that has crossed the party's own; longer each time */
	RETRY_MAX_MS = 30000,
	TRANSACTION_MS = 64 * SIP_T1,
};

/* 6.3.3.1.6, 6.3.3.1.7, 6.3.3.1.10 and 6.3.3.1.15. NULL when out of memory. */
static struct message *with_urgency(const struct party *party, const struct message *original)
{
	static const enum info_element copied[] = {INFO_CALLING_USER_ID, INFO_ALERT, INFO_MC_ORG,
						   INFO_ORIGINATED_BY};
	const struct group_call *call = party->call;
	const struct message *declaration =
		call->urgency != party->told ? call->declaration : party->report;
	struct message *request = message_copy(original);
	int err = request ? message_set_info(request, INFO_REQUEST_URI, party->user) : ENOMEM;

	if (!err && (call->urgency || party->told)) {
		SHARE(request->resource_priority, emergency_priority(call->urgency));
		err = emergency_indicate(request, call->urgency, party->told);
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
	struct message *ending = message_ending(480, "no-answer");

	if (ending)
		seam()->on_party(party, PARTY_HANGS_UP, ending);
	party_remove(party, ending);
}

/* 10.1.1.4.1.1 */
static int send_invitation(struct leg **leg, struct party *party)
{
	/* Its device may have had none of the earlier ones. */
	if (party->kind == PARTY_MEMBER)
		party->told = ORDINARY;

	struct message *invitation = with_urgency(party, party->call->invitation);
	struct call *branch = invitation ? call_alloc_branch(party->call->log) : NULL;
	int err = ENOMEM;

	if (branch) {
		branch->to = mem_ref(party->user);
		invitation->floor_rights = party_rights(party);
		err = seam()->mark(invitation, party);
	}
	if (!err && party->kind != PARTY_MEMBER)
		err = seam()->invite(party, leg, branch, invitation);
	else if (!err)
		err = router_send_to(leg, branch, invitation, SERVICE_TERMINATING, party->user);
	mem_deref(branch);
	mem_deref(invitation);
	party->told = party->call->urgency;
	party->invited_at = clock_monotonic_ms();
	return err;
}

static void invite(struct party *party)
{
	int err = send_invitation(&party->leg, party);

	if (err) {
		party_remove(party, message_for_error(err));
		return;
	}
	party->rings = party->has_responded = false;
	leg_set_handler(party->leg, party_take_event, party);
	party_enter(party, party->fsm.state == DORMANT ? RECALLED : INVITED);
}

/* Unconfirmed is its server's guess, and says nothing of the device. */
static bool is_from_device(const struct message *progress)
{
	return progress->status == 180 || progress->answer_state != ANSWER_STATE_UNCONFIRMED;
}

/* A race passes on only one 183, which must not hide the device's behind its server's. */
static int count_as_ringing(struct message *response, const char *runner)
{
	(void)runner;
	if (response->status < 200 && is_from_device(response))
		response->status = 180;
	return 0;
}

/*
 * The earlier invitations stay open, unless they tell of another state. Over a slow link each 200
 * would otherwise come too late for its own.
 */
static void invite_again(struct party *party)
{
	static const struct race_rules rules = {.adapt = count_as_ringing};
	struct leg *further = NULL;
	struct leg *race;

	if (party->told != party->call->urgency) {
		leg_close_with(&party->leg, message_ending(480, "no-answer"));
		invite(party);
		return;
	}
	if (race_alloc(&race, party->leg->call, &rules))
		return;

	int err = send_invitation(&further, party);

	race_add(race, party->leg, 0, NULL);
	race_add(race, further, err, NULL);
	race_start(race);
	party->leg = race;
	leg_set_handler(race, party_take_event, party);
}

static void connect_party(struct party *party)
{
	int err = bridge_connect(party->endpoint);

	if (err) {
		party_remove(party, message_for_error(err));
		return;
	}
	party_enter(party, PRESENT);
	seam()->on_party(party, PARTY_IS_CONNECTED, NULL);
	if (party_is_owed_news(party))
		party_schedule(party);
	call_settle(party->call);
}

/* A server is connected at once, so that a talker behind it keeps the floor from the initiator. */
static void take_answer(struct party *party, const struct message *answer)
{
	struct group_call *call = party->call;

	if (!focus_suits_answer(call->focus, answer->endpoint)) {
		party_remove(party, message_ending(488, "srtp-does-not-suit"));
		return;
	}
	if (party->kind == PARTY_MEMBER && party->part != AWAITED &&
	    count_places(call, WAITING) >= max_places(call, call->group)) {
		party_remove(party, message_ending(486, "call-is-full"));
		return;
	}
	party_take_endpoint(party, answer);
	party_enter(party, WAITING);
	seam()->on_party(party, PARTY_ANSWERS, answer);
	party_note_declarer(party, answer);
	if (party->kind == PARTY_MEMBER && info_get(answer->info, INFO_CALLED_PARTY_ID) &&
	    !info_is(answer->info, INFO_CALLED_PARTY_ID, party->user))
		start_note_stand_in(party);
	start_note_answer(party);
	hearing_note_answer(call, party->user);
	if (call->fsm.state == RUNNING || party->kind != PARTY_MEMBER)
		connect_party(party);
	else
		call_settle(call);
}

static void catch_up(struct party *party)
{
	party_apply_rights(party);
	seam()->on_party(party, PARTY_HAS_ITS_TURN, NULL);
}

/* Tells it of a new state or a further declarer, or finds out whether its dialog still stands. */
static void update(struct party *party)
{
	const struct group_call *call = party->call;

	catch_up(party);
	if (!party_is_owed_news(party) && !party->may_be_stale)
		return;

	struct message *report = party->told == call->urgency ? reports_due_to(party) : NULL;

	SHARE(party->report, report);

	struct message *request = with_urgency(party, &(struct message){.focus = true});

	if (request && message_set_info(request, INFO_CALLING_GROUP_ID, call->group->id))
		request = mem_deref(request);
	party_enter(party, UPDATING);
	party->telling = call->urgency;
	leg_send(party->leg, LEG_MODIFY, request);
	mem_deref(request);
}

static void take_response(struct party *party, const struct message *response)
{
	if (response->status == 491 || response->status == 500) {
		party->tries = MIN(party->tries + 1, (unsigned)(RETRY_MAX_MS / RETRY_MS));
		party_enter(party, BACKING_OFF);
		return;
	}
	party_enter(party, PRESENT);
	party->told = party->telling;
	reports_note_told(party->call, party->report);
	party->report = mem_deref(party->report);
	party->may_be_stale &= response->status == 487; /* which comes just before a BYE */
	party->tries = 0;
	if (response->status < 300 && party->told == party->call->urgency &&
	    hearing_awaits_help(party->call))
		hearing_note_response(party->call, party->user);
	seam()->on_party(party, PARTY_RESPONDS, response);
	if (party_is_owed_news(party))
		party_schedule(party);
}

static void on_uninvited(void *party, const void *event)
{
	if (!event)
		invite(party);
}

static void on_invited(void *owner, const void *arg)
{
	struct party *party = owner;
	const struct leg_event *event = arg;

	if (!event && invitations_owe_another(party)) {
		invite_again(party);
	} else if (event && event->verb == LEG_ANSWER) {
		take_answer(party, event->message);
	} else if (event && event->verb == LEG_PROGRESS) {
		party->has_responded |= is_from_device(event->message);
		seam()->on_party(party, PARTY_PROGRESSES, event->message);
		start_note_progress(party, event->message);
	}
}

static void on_waiting(void *owner, const void *arg)
{
	struct party *party = owner;
	const struct leg_event *event = arg;

	if (!event && party->call->fsm.state == RUNNING)
		connect_party(party);
	else if (event && event->verb == LEG_MODIFY)
		reinvite_take(party, event->message);
}

static void on_present(void *party, const void *arg)
{
	const struct leg_event *event = arg;

	if (!event)
		update(party);
	else if (event->verb == LEG_MODIFY)
		reinvite_take(party, event->message);
}

static void on_updating(void *party, const void *arg)
{
	const struct leg_event *event = arg;

	if (!event)
		catch_up(party);
	else if (event->verb == LEG_MODIFIED)
		take_response(party, event->message);
	else if (event->verb == LEG_MODIFY)
		reinvite_take(party, event->message);
}

static uint64_t no_answer_ms(const void *party)
{
	(void)party;
	return settings->no_answer_timeout * 1000ULL;
}

/* Its leg has given up by then, if that is on this server. */
static uint64_t no_response_ms(const void *party)
{
	return no_answer_ms(party) + 2 * TRANSACTION_MS;
}

static uint64_t back_off_ms(const void *party)
{
	return ((const struct party *)party)->tries * (uint64_t)RETRY_MS + rand_u16() % RETRY_MS;
}

static void try_again(void *party)
{
	party_enter(party, PRESENT);
	party_schedule(party);
}

/* WAITING ends with the call's start, which has the timeout. */
/* clang-format off */
const struct fsm_state party_states[] = {
	[IN_RESERVE]  = {"in-reserve"},
	[DORMANT]     = {"dormant",     on_uninvited},
	[RECALLED]    = {"recalled",    on_invited,  no_answer_ms,   on_no_answer},
	[TO_INVITE]   = {"to-invite",   on_uninvited},
	[INVITED]     = {"invited",     on_invited,  no_answer_ms,   on_no_answer},
	[WAITING]     = {"waiting",     on_waiting},
	[PRESENT]     = {"present",     on_present},
	[UPDATING]    = {"updating",    on_updating, no_response_ms, on_no_answer},
	[BACKING_OFF] = {"backing-off", on_present,  back_off_ms,    try_again},
};
/* clang-format on */

void party_take_turn(struct party *party)
{
	if (party->call->fsm.state == ENDING)
		party_drop(party, party->call->ending);
	else
		fsm_dispatch(&party->fsm, NULL);
}

/* Whether its user has another part that has yet to join. */
static bool is_being_invited(const struct party *party)
{
	const struct party *other = party_find(party->call, party->user, NULL);

	while (other && (other == party || party_has_joined(other)))
		other = party_find(party->call, party->user, other);
	return other != NULL;
}

/* The device that has logged on again had lost its dialog, so it is invited anew. */
static void take_ending(struct party *party, const struct message *ending)
{
	struct group_call *call = party->call;

	seam()->on_party(party, PARTY_HANGS_UP, ending);
	if (party->may_be_stale && party->kind == PARTY_MEMBER && !is_being_invited(party) &&
	    !warnings_have(&ending->warnings, WARN_SESSION_EXISTS) &&
	    group_find(call->group, party->user) && !call->group->rules.is_chat)
		party_add(call, party->user, PARTY_MEMBER, TO_INVITE);
	party_remove(party, message_copy(ending));
}

void party_take_event(const struct leg_event *event, void *arg)
{
	struct party *party = arg;

	if (party->call->fsm.state == ENDING)
		return;
	if (leg_event_ends(event))
		take_ending(party, event->message);
	else
		fsm_dispatch(&party->fsm, event);
}
