/* TS 24.380 6.3.5: what one participant may do, and has been told. */
#include "base/clock.h"
#include "base/settings.h"
#include "media/floor_private.h"

typedef void(participant_action)(struct participant *participant);

static void on_t8(void *arg)
{
	participant_take(arg, U_T8);
}

static void enter(struct participant *participant, enum participant_state state)
{
	participant->state = state;
	tmr_cancel(&participant->t8);
}

static void repeat_revoke(struct participant *participant)
{
	send_revoke(participant);
	tmr_start(&participant->t8, settings->floor.t8_ms, on_t8, participant);
}

static void become_idle(struct participant *participant)
{
	enter(participant, U_IDLE);
	send_idle(participant);
}

static void become_listener(struct participant *participant)
{
	enter(participant, U_TAKEN);
	send_taken(participant);
}

static void become_talker(struct participant *participant)
{
	enter(participant, U_PERMITTED);
	send_granted(participant);
}

static void become_revoked(struct participant *participant)
{
	enter(participant, U_PENDING_REVOKE);
	repeat_revoke(participant);
}

static void stop_revoking(struct participant *participant)
{
	enter(participant, participant->floor->talker ? U_TAKEN : U_IDLE);
}

static void request(struct participant *participant)
{
	stop_revoking(participant);
	if (participant->member.receive_only)
		send_deny(participant, DENY_RECEIVE_ONLY);
	else if (tmr_jiffies() < participant->t9_until && !participant->member.in_emergency)
		send_deny(participant, DENY_RETRY_AFTER);
	else
		general_take(participant->floor, G_OTHER_REQUESTS, participant);
}

static void withdraw(struct participant *participant)
{
	stop_revoking(participant);
	queue_remove(participant);
	general_take(participant->floor, G_OTHER_WITHDRAWS, participant);
	general_tell_state(participant->floor, participant);
}

static void ask_position(struct participant *participant)
{
	if (participant->floor->superior)
		subordinate_pass_position_request(participant);
	else
		queue_tell_position(participant);
}

static void request_again(struct participant *participant)
{
	general_take(participant->floor, G_TALKER_REQUESTS, participant);
}

/* Under a superior, one who has released stays in this state until that tells of the floor's. */
static void request_while_revoked(struct participant *participant)
{
	if (participant != participant->floor->talker)
		request(participant);
	else if (participant->has_just_declared)
		request_again(participant);
	else
		send_revoke(participant);
}

static void release(struct participant *participant)
{
	general_take(participant->floor, G_TALKER_RELEASES, participant);
}

static void speak(struct participant *participant)
{
	general_take(participant->floor, G_TALKER_SPEAKS, participant);
}

static void note_forbidden_speech(struct participant *participant)
{
	participant->last_forbidden_speech = tmr_jiffies();
}

static void forbid_speech(struct participant *participant)
{
	note_forbidden_speech(participant);
	enter(participant, U_SENDS_MEDIA);
	participant->revoke_cause = REVOKE_NO_PERMISSION;
	repeat_revoke(participant);
}

/* One who falls silent without a Release must not be revoked for ever. */
static void repeat_revoke_unless_silent(struct participant *participant)
{
	if (tmr_jiffies() - participant->last_forbidden_speech < settings->floor.t1_ms)
		repeat_revoke(participant);
	else
		stop_revoking(participant);
}

/* clang-format off */
static participant_action *const rules[PARTICIPANT_STATES][PARTICIPANT_INPUTS] = {
	[U_START] = {
		[U_TELL_IDLE]        = become_idle,
		[U_TELL_TAKEN]       = become_listener,
		[U_TELL_GRANTED]     = become_talker,
	},
	[U_IDLE] = {
		[U_REQUEST]          = request,
		[U_RELEASE]          = withdraw,
		[U_POSITION_REQUEST] = ask_position,
		[U_SPEECH]           = forbid_speech,
		[U_TELL_IDLE]        = become_idle,
		[U_TELL_TAKEN]       = become_listener,
		[U_TELL_GRANTED]     = become_talker,
	},
	[U_TAKEN] = {
		[U_REQUEST]          = request,
		[U_RELEASE]          = withdraw,
		[U_POSITION_REQUEST] = ask_position,
		[U_SPEECH]           = forbid_speech,
		[U_TELL_IDLE]        = become_idle,
		[U_TELL_TAKEN]       = become_listener,
		[U_TELL_GRANTED]     = become_talker,
	},
	[U_PERMITTED] = {
		[U_REQUEST]          = request_again,
		[U_RELEASE]          = release,
		[U_POSITION_REQUEST] = request_again, /* it has missed its grant */
		[U_SPEECH]           = speak,
		[U_TELL_IDLE]        = become_idle,
		[U_TELL_TAKEN]       = become_listener,
		[U_TELL_REVOKED]     = become_revoked,
	},
	[U_PENDING_REVOKE] = {
		[U_REQUEST]          = request_while_revoked,
		[U_RELEASE]          = release,
		[U_SPEECH]           = speak,
		[U_T8]               = repeat_revoke,
		[U_TELL_IDLE]        = become_idle,
		[U_TELL_TAKEN]       = become_listener,
		[U_TELL_GRANTED]     = become_talker,
	},
	[U_SENDS_MEDIA] = {
		[U_REQUEST]          = request,
		[U_RELEASE]          = withdraw,
		[U_POSITION_REQUEST] = ask_position,
		[U_SPEECH]           = note_forbidden_speech,
		[U_T8]               = repeat_revoke_unless_silent,
		[U_TELL_IDLE]        = send_idle,
		[U_TELL_TAKEN]       = send_taken,
		[U_TELL_GRANTED]     = become_talker,
	},
};
/* clang-format on */

void participant_take(struct participant *participant, enum participant_input input)
{
	if (participant->floor->state != G_RELEASING && rules[participant->state][input])
		rules[participant->state][input](participant);
}

static void take_request(struct participant *participant, const struct floor_message *message)
{
	/* The talker keeps the priority that it was granted at. */
	if (participant != participant->floor->talker) {
		const struct floor_value *named = &message->fields[FIELD_PRIORITY];
		uint32_t wanted =
			!named->present && participant->member.has_rank ? UINT8_MAX : named->number;

		participant->priority =
			(uint8_t)MIN(wanted, (uint32_t)participant->member.max_priority);
		participant->location = floor_location_read(message->fields[FIELD_LOCATION].text);
		if (!participant->has_spoken)
			participant->ssrc = message->ssrc;
		if (!participant->in_queue.list)
			participant->requested_us = clock_stopwatch_us();
	}
	participant_take(participant, U_REQUEST);
}

bool floor_ask(struct participant *participant)
{
	if (participant->member.receive_only)
		return false;
	participant->priority = participant->member.max_priority;
	participant_take(participant, U_REQUEST);
	return true;
}

void floor_receive(struct participant *participant, const struct floor_message *message)
{
	bool is_for_server = message->type == FLOOR_REQUEST || message->type == FLOOR_RELEASE ||
			     message->type == FLOOR_POSITION_REQUEST ||
			     message->type == FLOOR_QUEUED_REQUESTS;

	if (participant->floor->state == G_RELEASING)
		return;
	if (participant == participant->floor->superior) {
		subordinate_take(participant->floor, message);
		return;
	}
	if (!is_for_server)
		return;
	if (message->wants_ack) {
		struct floor_message ack = floor_message_ack(message, SOURCE_CONTROLLING);

		participant->member.send(&ack, participant->member.arg);
	}
	if (message->type == FLOOR_REQUEST)
		take_request(participant, message);
	else if (message->type == FLOOR_QUEUED_REQUESTS)
		queue_cancel(participant, message);
	else
		participant_take(participant,
				 message->type == FLOOR_RELEASE ? U_RELEASE : U_POSITION_REQUEST);
}

enum floor_speech floor_hear(struct participant *participant, uint32_t ssrc)
{
	const struct floor *floor = participant->floor;
	bool begins = !floor->talker_has_spoken;

	participant->ssrc = ssrc;
	participant->has_spoken = true;
	/* The superior's speech may overtake its Floor Taken. */
	if (participant == floor->superior)
		return floor->talker && floor->talker != participant ? SPEECH_FORBIDDEN
								     : SPEECH_GOES_ON;
	participant_take(participant, U_SPEECH);
	if (participant != floor->talker)
		return SPEECH_FORBIDDEN;
	return begins ? SPEECH_BEGINS : SPEECH_GOES_ON;
}

void floor_remind(struct participant *participant)
{
	if (participant == participant->floor->superior)
		return;
	if (participant == participant->floor->talker)
		participant_take(participant, U_REQUEST);
	else
		general_tell_state(participant->floor, participant);
}

void floor_bar(struct participant *participant)
{
	floor_deny_waiting(participant, DENY_RECEIVE_ONLY);
	if (participant != participant->floor->talker)
		return;
	participant->revoke_cause = REVOKE_NO_PERMISSION;
	send_revoke(participant);
	participant_take(participant, U_RELEASE);
}

void floor_set_terms(struct participant *participant, const struct floor_member *member)
{
	struct floor_member *ours = &participant->member;
	bool rises = urgency_of(member) > urgency_of(ours);
	bool falls = urgency_of(member) < urgency_of(ours);

	participant->floor->emergencies -= ours->in_emergency;
	participant->floor->emergencies += member->in_emergency;
	participant->has_just_declared = rises || (participant->has_just_declared && !falls);
	ours->max_priority = member->max_priority;
	ours->agrees_priority = member->agrees_priority;
	ours->queueing = member->queueing;
	ours->receive_only = member->receive_only;
	ours->is_dispatcher = member->is_dispatcher;
	ours->in_emergency = member->in_emergency;
	ours->in_peril = member->in_peril;

	if (member->receive_only)
		floor_deny_waiting(participant, DENY_RECEIVE_ONLY);
	else if (rises && (participant->in_queue.list || participant->is_queued_above))
		general_take(participant->floor, G_OTHER_REQUESTS, participant);
	else if (falls && participant->in_queue.list)
		queue_add(participant);
}

static void leave(void *arg)
{
	struct participant *participant = arg;
	struct floor *floor = participant->floor;

	tmr_cancel(&participant->t8);
	list_unlink(&participant->in_floor);
	floor->emergencies -= participant->member.in_emergency;
	if (floor->policy.ends_with_any_leaver)
		floor_release(floor);
	queue_remove(participant);
	if (participant == floor->superior)
		subordinate_end(floor);
	else
		general_take(floor,
			     participant == floor->talker ? G_TALKER_RELEASES : G_OTHER_LEAVES,
			     participant);
	mem_deref(participant->member.identity);
	mem_deref(floor);
}

int participant_alloc(struct participant **result, struct floor *floor,
		      const struct floor_member *member)
{
	struct participant *participant = mem_zalloc(sizeof(*participant), leave);

	if (!participant)
		return ENOMEM;
	participant->floor = mem_ref(floor);
	participant->member = *member;
	participant->priority = member->max_priority;
	participant->ssrc =
		(uint32_t)rand_u64(); /* for a client that takes its own from our grant */
	mem_ref(member->identity);
	list_append(&floor->participants, &participant->in_floor, participant);
	floor->emergencies += member->in_emergency;
	*result = participant;
	return 0;
}

int floor_join(struct participant **participant, struct floor *floor,
	       const struct floor_member *member, bool requests)
{
	int err = participant_alloc(participant, floor, member);

	if (!err)
		general_take(floor,
			     requests && !member->receive_only ? G_JOINS_REQUESTING : G_JOINS,
			     *participant);
	return err;
}

int floor_join_claiming(struct participant **participant, struct floor *floor,
			const struct floor_member *member)
{
	int err = participant_alloc(participant, floor, member);

	if (!err)
		general_take(floor, member->receive_only ? G_JOINS : G_CLAIMS, *participant);
	return err;
}

void floor_claim(struct participant *participant, uint32_t ssrc)
{
	participant->ssrc = ssrc;
	if (!participant->member.receive_only) {
		general_take(participant->floor, G_CLAIMS, participant);
		return;
	}
	participant->revoke_cause = REVOKE_NO_PERMISSION;
	send_revoke(participant);
}
