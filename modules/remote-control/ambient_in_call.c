/*
 * What the two parties ask for during ambient listening. Any function may be another maker's, so
 * the controlling one and the heard user's both see to it.
 */
#include "call/journal.h"
#include "remote_control.h"

#define CAUSE "in-ambient-listening"

static const enum info_element calls_for_help[] = {INFO_EMERGENCY, INFO_IMMINENT_PERIL, INFO_ALERT};

static bool has_keys(const struct message *request)
{
	return request->mikey || (request->media && request->media->key_count);
}

bool ambient_hold_back(const struct leg_event *from_listener, struct message *outgoing)
{
	if (from_listener->verb != LEG_MODIFY)
		return from_listener->verb == LEG_INFO;
	if (has_keys(outgoing)) {
		outgoing->info = mem_deref(outgoing->info);
		outgoing->resource_priority = mem_deref(outgoing->resource_priority);
		outgoing->location = mem_deref(outgoing->location);
		return false;
	}

	struct message *acceptance = message_response(200, WARN_NONE);

	leg_send(from_listener->leg, LEG_MODIFIED, acceptance);
	mem_deref(acceptance);
	return true;
}

static bool note_call_for_help(const struct leg_event *event, const char *user)
{
	bool is_one = false;

	for (size_t i = 0; event->verb == LEG_MODIFY && i < ARRAY_SIZE(calls_for_help); i++)
		is_one |= info_is_true(event->message->info, calls_for_help[i]);
	if (is_one)
		journal_note_refusal(&(struct event_record){.user = user,
							    .call = event->leg->call->id,
							    .detail = CAUSE},
				     event->message);
	return is_one;
}

/* The refusal gives the true state (6.3.3.1.14), so that the radio places a call of its own. */
bool ambient_refuse_call_for_help(const struct leg_event *event, const char *user)
{
	if (!note_call_for_help(event, user))
		return false;

	struct message *refusal = message_ending(403, CAUSE);

	for (size_t i = 0; refusal && i < ARRAY_SIZE(calls_for_help); i++) {
		if (info_is_true(event->message->info, calls_for_help[i]))
			message_set_flag(refusal, calls_for_help[i], false);
	}
	leg_send(event->leg, LEG_MODIFIED, refusal);
	mem_deref(refusal);
	return true;
}
