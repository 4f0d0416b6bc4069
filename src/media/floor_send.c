/*
 * The floor control server's messages. Clients built on the MCOP SDK throw a message away if it has
 * a field that they do not expect in it, so those fields go only with `floor_extended_fields`.
 */
#include "base/clock.h"
#include "base/settings.h"
#include "base/text.h"
#include "media/floor_private.h"

uint16_t indicator_of_call(const struct floor *floor)
{
	uint16_t bits = floor->indicator | floor->superior_indicator |
			(floor->emergencies ? INDICATOR_EMERGENCY : 0);

	return bits & (INDICATOR_EMERGENCY | INDICATOR_IMMINENT_PERIL | INDICATOR_BROADCAST)
		       ? bits
		       : bits | INDICATOR_NORMAL;
}

static uint32_t indicator_for(const struct participant *participant)
{
	return indicator_of_call(participant->floor) |
	       (participant->member.queueing ? INDICATOR_QUEUEING : 0U);
}

static void send_to(struct participant *participant, struct floor_message *message,
		    bool with_indicator)
{
	if (with_indicator || settings->floor.extended_fields)
		floor_set_number(message, FIELD_INDICATOR, indicator_for(participant));
	participant->member.send(message, participant->member.arg);
}

struct histogram floor_grant_times;

void send_granted(struct participant *participant)
{
	const struct tmr *t2 = &participant->floor->timers[G_T2].tmr;
	uint64_t left_ms = tmr_isrunning(t2) ? tmr_get_expire(t2) : settings->floor.t2_ms;
	const struct floor_policy *policy = &participant->floor->policy;
	struct floor_message message = {FLOOR_GRANTED, policy->confirms_grants};

	if (policy->has_no_time_limit)
		left_ms = UINT16_MAX * 1000ULL;
	floor_set_number(&message, FIELD_DURATION,
			 participant->floor->superior_duration
				 ? participant->floor->superior_duration
				 : (uint32_t)((left_ms + 999) / 1000));
	floor_set_number(&message, FIELD_PRIORITY, participant->priority);
	floor_set_number(&message, FIELD_SSRC, participant->ssrc);
	send_to(participant, &message, true);
	if (participant->requested_us)
		histogram_add(&floor_grant_times, clock_stopwatch_us() - participant->requested_us);
	participant->requested_us = 0;
}

/* Where it was when it asked, or else where it last reported to be. */
const struct floor_location *location_of(const struct participant *talker)
{
	const struct talker_details *details = talker->member.details;

	return details && !talker->location.bytes[0] ? &details->location : &talker->location;
}

static void describe_talker(struct floor_message *message, const struct participant *talker)
{
	const struct talker_details *details = talker->member.details;

	if (talker->named_ssrc)
		floor_set_number(message, FIELD_SSRC, talker->named_ssrc);
	if (details && details->alias)
		floor_set_text(message, FIELD_ALIAS, text_of(details->alias));
	floor_set_text(message, FIELD_LOCATION, floor_location_text(location_of(talker)));
}

void send_taken(struct participant *participant)
{
	const struct floor *floor = participant->floor;
	struct floor_message message = {FLOOR_TAKEN};

	floor_set_text(&message, FIELD_GRANTED_PARTY, text_of(floor->talker_name));
	floor_set_number(&message, FIELD_PERMISSION, !participant->member.receive_only);
	floor_set_number(&message, FIELD_SEQUENCE, floor->sequence);
	if (settings->floor.extended_fields && floor->talker)
		describe_talker(&message, floor->talker);
	send_to(participant, &message, true);
}

void floor_announce(struct participant *participant)
{
	if (!participant->floor->talker && participant->floor->talker_name)
		send_taken(participant);
}

void send_idle(struct participant *participant)
{
	struct floor_message message = {FLOOR_IDLE};

	floor_set_number(&message, FIELD_SEQUENCE, participant->floor->sequence);
	send_to(participant, &message, true);
}

/* The phrase is optional in the standard, but clients built on the MCOP SDK crash without one. */
static void send_cause(struct participant *participant, enum floor_type type, uint32_t cause,
		       const char *phrase)
{
	struct floor_message message = {type};

	message.fields[FIELD_CAUSE] =
		(struct floor_value){true, cause, text_of(phrase ? phrase : "Other reason")};
	send_to(participant, &message, false);
}

void send_deny(struct participant *participant, enum deny_cause cause)
{
	static const char *const phrases[] = {
		[DENY_TAKEN] = "Someone else is talking",
		[DENY_ALONE] = "Nobody else is in the call",
		[DENY_RETRY_AFTER] = "Wait before talking again",
		[DENY_RECEIVE_ONLY] = "Receive only",
		[DENY_QUEUE_FULL] = "Queue full",
	};

	send_cause(participant, FLOOR_DENY, cause,
		   cause < ARRAY_SIZE(phrases) ? phrases[cause] : NULL);
}

void send_revoke(struct participant *participant)
{
	static const char *const phrases[] = {
		[REVOKE_ALONE] = "Nobody else is in the call",
		[REVOKE_TOO_LONG] = "Talked too long",
		[REVOKE_NO_PERMISSION] = "No permission to talk",
		[REVOKE_PRE_EMPTED] = "Pre-empted",
	};
	enum revoke_cause cause = participant->revoke_cause;

	send_cause(participant, FLOOR_REVOKE, cause,
		   cause < ARRAY_SIZE(phrases) ? phrases[cause] : NULL);
}

void send_position(struct participant *participant)
{
	struct floor_message message = {FLOOR_POSITION_INFO};
	uint32_t priority = participant->in_queue.list ? participant->priority : 0;

	floor_set_number(&message, FIELD_QUEUE_INFO,
			 (uint32_t)participant->told_position << 8 | priority);
	send_to(participant, &message, false);
}
