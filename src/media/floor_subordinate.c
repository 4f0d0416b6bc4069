/*
 * TS 24.380 6.5: the floor at a non-controlling function. Its participants keep their machines, and
 * the controlling function's messages take the place of the general one's decisions.
 */
#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "media/floor_private.h"

enum {
	CLAIM_MS = 1500,
	CALL_KINDS = INDICATOR_BROADCAST | INDICATOR_EMERGENCY | INDICATOR_IMMINENT_PERIL,
};

/* Another maker's server knows a declarer only by the priority, which is why that is the highest.
 */
static struct floor_request request_of(struct participant *participant)
{
	const struct floor_member *member = &participant->member;
	const struct participant *superior = participant->floor->superior;
	uint8_t agreed = superior ? superior->member.max_priority : UINT8_MAX;

	while (!participant->reference)
		participant->reference = (uint32_t)rand_u64();
	return (struct floor_request){
		.user = member->identity,
		.reference = participant->reference,
		.ssrc = participant->named_ssrc ? participant->named_ssrc : participant->ssrc,
		.indicator =
			indicator_of_call(participant->floor) & (CALL_KINDS | INDICATOR_NORMAL),
		.priority = urgency_of(member) ? agreed : MIN(participant->priority, agreed),
		.queueing = member->queueing,
		.type = member->in_emergency	? PARTICIPANT_IN_EMERGENCY
			: member->in_peril	? PARTICIPANT_IN_PERIL
			: member->is_dispatcher ? PARTICIPANT_DISPATCHER
						: PARTICIPANT_PLAIN,
	};
}

bool floor_describe_talker(const struct floor *floor, struct floor_request *request)
{
	if (!floor->talker || floor->talker == floor->superior)
		return false;
	*request = request_of(floor->talker);
	return true;
}

static void send_up(const struct floor *floor, struct floor_message *message)
{
	floor->superior->member.send(message, floor->superior->member.arg);
}

static void pass_up(const struct floor *floor, struct floor_message message,
		    const struct floor_request *request)
{
	uint8_t track[TRACK_INFO_MAX];

	floor_set_text(&message, FIELD_TRACK_INFO, track_info_write(track, request));
	send_up(floor, &message);
}

static void pass_up_for(struct participant *participant, enum floor_type type)
{
	struct floor_request request = request_of(participant);

	pass_up(participant->floor, (struct floor_message){type}, &request);
}

void subordinate_pass_request(struct floor *floor, struct participant *from)
{
	const struct talker_details *details = from->member.details;
	struct floor_request request = request_of(from);
	struct floor_message message = {FLOOR_REQUEST};

	if (floor->superior->member.agrees_priority)
		floor_set_number(&message, FIELD_PRIORITY, request.priority);
	floor_set_text(&message, FIELD_USER_ID, text_of(request.user));
	floor_set_number(&message, FIELD_INDICATOR, request.indicator);
	if (settings->floor.extended_fields && details && details->alias)
		floor_set_text(&message, FIELD_ALIAS, text_of(details->alias));
	if (settings->floor.extended_fields)
		floor_set_text(&message, FIELD_LOCATION, floor_location_text(location_of(from)));
	pass_up(floor, message, &request);
}

void subordinate_pass_cancellation(struct participant *participant,
				   const struct floor_message *original)
{
	struct floor_request request = request_of(participant);
	struct floor_message message = {FLOOR_QUEUED_REQUESTS};

	request.type = PARTICIPANT_DISPATCHER;
	floor_set_number(&message, FIELD_PURPOSE, CANCEL_REQUEST);
	floor_set_text(&message, FIELD_USER_ID, text_of(request.user));
	message.fields[FIELD_QUEUED_USERS] = original->fields[FIELD_QUEUED_USERS];
	pass_up(participant->floor, message, &request);
}

void subordinate_welcome_requester(struct floor *floor, struct participant *newcomer)
{
	if (floor->talker)
		general_tell_state(floor, newcomer);
	else
		newcomer->state = U_IDLE; /* its grant is likely to be the first that it hears */
	subordinate_pass_request(floor, newcomer);
}

void subordinate_pass_position_request(struct participant *participant)
{
	pass_up_for(participant, FLOOR_POSITION_REQUEST);
}

void subordinate_pass_release(struct floor *floor, struct participant *from)
{
	from->is_queued_above = false;
	if (from == floor->talker) {
		floor->talker = NULL;
		floor->claim_is_open = false;
	}
	if (from->reference)
		pass_up_for(from, FLOOR_RELEASE);
}

void subordinate_note_speech(struct floor *floor, struct participant *from)
{
	floor->talker_has_spoken |= from == floor->talker;
}

/* The superior has not judged the talker's claim, so it gets an ordinary request. */
void subordinate_give_up_claim(struct floor *floor, struct participant *unused)
{
	(void)unused;
	if (floor->claim_is_open)
		subordinate_pass_request(floor, floor->talker);
	floor->claim_is_open = false;
}

static void follow_superior(struct floor *floor)
{
	floor->claim_is_open = false;
	floor->talker = floor->superior_is_taken ? floor->superior : NULL;
	if (floor->talker)
		SHARE(floor->talker_name, floor->superior->member.identity);
	general_tell_listeners(floor, floor->talker ? U_TELL_TAKEN : U_TELL_IDLE);
}

void talker_details_read(struct talker_details *details, const struct floor_message *message)
{
	details->alias = mem_deref(details->alias);
	if (message->fields[FIELD_ALIAS].present)
		identity_read(&details->alias, message->fields[FIELD_ALIAS].text);
	details->location = floor_location_read(message->fields[FIELD_LOCATION].text);
}

static void take_state(struct floor *floor, const struct floor_message *message)
{
	const struct participant *talker = floor->talker;
	char **name = &floor->superior->member.identity;

	floor->superior_is_taken = message->type == FLOOR_TAKEN;
	floor->superior->named_ssrc =
		settings->floor.extended_fields ? message->fields[FIELD_SSRC].number : 0;
	if (floor->superior_is_taken) {
		identity_read(name, message->fields[FIELD_GRANTED_PARTY].text);
		talker_details_read(&floor->superior_talker, message);
	}

	bool is_about_ours = floor->superior_is_taken && talker && talker != floor->superior &&
			     str_cmp(*name, talker->member.identity) == 0;

	if (!floor->claim_is_open && !is_about_ours)
		follow_superior(floor);
}

static void take_grant(struct floor *floor, struct participant *talker,
		       const struct floor_message *message)
{
	floor->claim_is_open = false;
	floor->superior_duration = message->fields[FIELD_DURATION].number;
	if (talker == floor->talker && talker->state == U_PERMITTED) {
		send_granted(talker);
		return;
	}
	talker->state = U_IDLE;
	general_seat_talker(floor, talker);
}

static void take_verdict(struct floor *floor, struct participant *participant,
			 const struct floor_message *message)
{
	uint32_t cause = message->fields[FIELD_CAUSE].number;

	if (message->type == FLOOR_GRANTED || message->type == FLOOR_DENY ||
	    message->fields[FIELD_PURPOSE].number == CANCEL_NOTIFICATION)
		participant->is_queued_above = false;
	if (message->type == FLOOR_GRANTED) {
		take_grant(floor, participant, message);
	} else if (message->type == FLOOR_QUEUED_REQUESTS) {
		struct floor_message passed = *message;

		passed.wants_ack = passed.fields[FIELD_TRACK_INFO].present = false;
		participant->member.send(&passed, participant->member.arg);
	} else if (participant == floor->talker) {
		bool has_lost_claim = floor->claim_is_open || message->type != FLOOR_REVOKE;

		participant->revoke_cause =
			message->type == FLOOR_REVOKE ? cause : REVOKE_PRE_EMPTED;
		participant_take(participant, U_TELL_REVOKED);
		floor->claim_is_open = false;
		if (has_lost_claim && floor->superior_is_taken)
			follow_superior(floor);
	} else if (message->type == FLOOR_DENY) {
		send_deny(participant, cause);
	} else if (message->type == FLOOR_POSITION_INFO) {
		struct floor_message position = {FLOOR_POSITION_INFO};

		position.fields[FIELD_QUEUE_INFO] = message->fields[FIELD_QUEUE_INFO];
		participant->is_queued_above =
			position.fields[FIELD_QUEUE_INFO].number >> 8 != POSITION_NOT_QUEUED;
		participant->member.send(&position, participant->member.arg);
	}
}

static struct participant *find(const struct floor *floor, uint32_t reference)
{
	struct le *le;

	LIST_FOREACH (&floor->participants, le) {
		struct participant *participant = le->data;

		if (reference && participant->reference == reference)
			return participant;
	}
	return NULL;
}

void subordinate_take(struct floor *floor, const struct floor_message *message)
{
	enum floor_type type = message->type;
	struct floor_request named = {0};

	if (message->wants_ack) {
		struct floor_message ack = floor_message_ack(message, SOURCE_NON_CONTROLLING);

		send_up(floor, &ack);
	}
	if (message->fields[FIELD_INDICATOR].present)
		floor->superior_indicator =
			(uint16_t)(message->fields[FIELD_INDICATOR].number & CALL_KINDS) |
			INDICATOR_TEMPORARY_GROUP;
	if (type == FLOOR_TAKEN || type == FLOOR_IDLE) {
		take_state(floor, message);
		return;
	}
	if ((type != FLOOR_GRANTED && type != FLOOR_DENY && type != FLOOR_REVOKE &&
	     type != FLOOR_POSITION_INFO && type != FLOOR_QUEUED_REQUESTS) ||
	    track_info_read(&named, message->fields[FIELD_TRACK_INFO].text))
		return;

	struct participant *participant = find(floor, named.reference);

	if (participant)
		take_verdict(floor, participant, message);
	else if (type == FLOOR_GRANTED)
		pass_up(floor, (struct floor_message){FLOOR_RELEASE}, &named); /* it has left */
}

int floor_join_superior(struct participant **superior, struct floor *floor,
			const struct floor_member *member)
{
	if (floor->superior || floor->state == G_RELEASING)
		return EALREADY;

	int err = participant_alloc(superior, floor, member);

	if (err)
		return err;
	floor_deny_all_waiting(floor);
	general_stop_all(floor);
	(*superior)->member.details = &floor->superior_talker;
	floor->state = G_SUBORDINATE;
	floor->superior = *superior;
	floor->superior_indicator = INDICATOR_TEMPORARY_GROUP;
	floor->superior_is_taken = false;
	floor->claim_is_open = floor->talker != NULL;
	if (floor->claim_is_open)
		general_start(floor, G_T1, CLAIM_MS);
	return 0;
}

void subordinate_end(struct floor *floor)
{
	if (floor->talker == floor->superior)
		floor->talker = NULL;
	floor->superior = NULL;
	floor->superior_indicator = 0;
	floor->superior_duration = 0;
	if (floor->state == G_SUBORDINATE)
		general_resume(floor);
	/* What it has queued is ours to judge now. An unanswered request will be repeated. */
	for (struct le *le = floor->participants.head; le; le = le->next) {
		struct participant *participant = le->data;
		bool waits = participant->is_queued_above;

		participant->is_queued_above = false;
		if (waits)
			participant_take(participant, U_REQUEST);
	}
}
