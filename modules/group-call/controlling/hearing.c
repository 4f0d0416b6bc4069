/* Whether anybody hears a caller, and what is done when nobody does. The standard has no such
 * timer. */
#include "../emergency/emergency.h"
#include "base/text.h"
#include "call/journal.h"
#include "private.h"

enum {
	RINGING_MS = 250, /* how often a call that waits for a ringing member looks again */
	AFTER_GRANT_MS = 100,
};

static void stop(struct hearing *hearing)
{
	tmr_cancel(&hearing->timer);
	tmr_cancel(&hearing->revoking);
	mem_deref(hearing->caller);
	*hearing = (struct hearing){0};
}

bool hearing_awaits_help(const struct group_call *call)
{
	return call->hearing.urgency != ORDINARY;
}

void hearing_report(struct group_call *call)
{
	struct hearing *hearing = &call->hearing;

	if (!hearing->caller || hearing->is_reported)
		return;
	hearing->is_reported = true;
	journal_note_unheard(&(struct event_record){
		.user = hearing->caller,
		.group = call->group->id,
		.call = call->log->id,
		.detail = hearing->urgency ? emergency_names[hearing->urgency] : "call",
		.calls_for_help = hearing_awaits_help(call)});
}

/* Returns whether it was talking. */
static bool tell_caller(const struct group_call *call)
{
	if (floor_revoke_unheard(call->floor))
		return true;
	for (const struct party *party = NULL;
	     (party = party_find(call, call->hearing.caller, party));) {
		if (party->endpoint)
			floor_tell_unheard(party->endpoint->participant);
	}
	return false;
}

static bool someone_rings(const struct group_call *call)
{
	const struct party *party = party_next(call, NULL);

	while (party && !(party->fsm.state == INVITED && party->rings))
		party = party_next(call, party);
	return party != NULL;
}

/* The call goes on trying, since its caller is not yet talking. */
static void on_start_timeout(void *arg)
{
	struct group_call *call = arg;

	if (call->fsm.state != STARTING || !call->start.initiator)
		return;
	if (call->start.answers || someone_rings(call)) {
		tmr_start(&call->hearing.timer, RINGING_MS, on_start_timeout, call);
		return;
	}
	SHARE(call->hearing.caller, call->initiator);
	hearing_report(call);
	journal_tell_unheard(call->start.initiator->leg);
}

void hearing_await_start(struct group_call *call)
{
	tmr_start(&call->hearing.timer, journal_unheard_ms(), on_start_timeout, call);
}

static void on_ordinary_timeout(void *arg)
{
	struct group_call *call = arg;
	bool has_listener = false;

	for (const struct party *party = NULL; (party = party_next(call, party));)
		has_listener |=
			party_has_joined(party) && str_cmp(party->user, call->hearing.caller) != 0;
	if (has_listener) {
		stop(&call->hearing);
	} else if (someone_rings(call)) {
		tmr_start(&call->hearing.timer, RINGING_MS, on_ordinary_timeout, call);
	} else {
		hearing_report(call);
		tell_caller(call);
		call_end(call, message_ending(480, "unheard"));
	}
}

void hearing_await_listener(struct group_call *call)
{
	if (hearing_awaits_help(call))
		return;
	SHARE(call->hearing.caller, call->initiator);
	tmr_start(&call->hearing.timer, journal_unheard_ms(), on_ordinary_timeout, call);
}

static void take_floor(void *arg)
{
	struct group_call *call = arg;

	call->hearing.owes_revoke = !floor_revoke_unheard(call->floor);
}

void hearing_note_talker(struct group_call *call)
{
	if (call->hearing.owes_revoke)
		tmr_start(&call->hearing.revoking, AFTER_GRANT_MS, take_floor, call);
}

static void resume_plain_rules(void *call)
{
	call_settle(call);
	call_apply_release_policy(call);
}

static void on_help_timeout(void *arg)
{
	struct group_call *call = arg;
	struct hearing *hearing = &call->hearing;

	if (!hearing->is_reported) {
		hearing_report(call);
		/* A radio that is not talking may ignore that, so it is told again when it is. */
		hearing->owes_revoke = !tell_caller(call);
	}
	if (!party_find(call, hearing->caller, NULL)) {
		stop(hearing);
		resume_plain_rules(call);
		return;
	}
	tmr_start(&hearing->timer, journal_unheard_ms(), on_help_timeout, call);
	if (call->fsm.state == STARTING)
		start_give_up(call);
	if (call->fsm.state == RUNNING)
		invitations_add_helpers(call);
}

void hearing_await_help(struct group_call *call, char *caller, enum urgency urgency)
{
	struct hearing *hearing = &call->hearing;

	/* To ask again must not put off the moment at which the caller is told. */
	if (hearing->urgency >= urgency && !hearing->is_reported &&
	    str_cmp(hearing->caller, caller) == 0)
		return;
	stop(hearing);
	hearing->caller = mem_ref(caller);
	hearing->urgency = urgency;
	floor_expect_company(call->floor, true);
	tmr_start(&hearing->timer, journal_unheard_ms(), on_help_timeout, call);
}

void hearing_probe(struct group_call *call, char *caller, enum urgency urgency)
{
	hearing_await_help(call, caller, urgency);
	for (struct party *party = NULL; (party = party_next(call, party));) {
		if (!party_is_present(party) || str_cmp(party->user, caller) == 0)
			continue;
		party->may_be_stale = true;
		party_schedule(party);
	}
}

void hearing_note_answer(struct group_call *call, const char *user)
{
	struct hearing *hearing = &call->hearing;

	if (!hearing->caller || str_cmp(user, hearing->caller) == 0)
		return;
	if (hearing->urgency)
		JOURNAL(NULL, .kind = "heard", .user = hearing->caller, .group = call->group->id,
			.call = call->log->id, .other = user);
	stop(hearing);
}

void hearing_note_response(struct group_call *call, const char *user)
{
	const struct party *party = party_find(call, user, NULL);

	while (party && !party_is_present(party))
		party = party_find(call, user, party);
	if (!party)
		return;
	hearing_note_answer(call, user);
	call_settle(call);
}

void hearing_note_urgency(struct group_call *call)
{
	if (!hearing_awaits_help(call) || call->urgency)
		return;
	stop(&call->hearing);
	tmr_start(&call->hearing.timer, 0, resume_plain_rules, call);
}

void hearing_follow(const struct party *party, struct group_call *to)
{
	struct hearing *hearing = &party->call->hearing;

	if (str_cmp(hearing->caller, party->user) != 0)
		return;
	if (hearing->urgency)
		hearing_await_help(to, party->user, hearing->urgency);
	stop(hearing);
}

void hearing_close(struct group_call *call)
{
	if (hearing_awaits_help(call))
		hearing_report(call);
	stop(&call->hearing);
}
