#include "media/trunk.h"

#include <string.h>

#include "base/identity.h"
#include "base/settings.h"
#include "media/relay.h"

enum {
	RIDERS_MAX = 512 /* who talk, wait or are held back at one time */
};

struct rider {
	struct le le;
	struct endpoint *trunk;
	struct participant *participant;
	uint32_t reference;
	size_t track_size;
	char track[]; /* as it came */
};

static void rider_destroy(void *arg)
{
	struct rider *rider = arg;

	list_unlink(&rider->le);
	mem_deref(rider->participant);
}

static void send_to_rider(struct floor_message *message, void *arg)
{
	struct rider *rider = arg;

	/* On a split, the other server decides for itself. */
	if (message->type == FLOOR_TAKEN || message->type == FLOOR_IDLE ||
	    !rider->trunk->in_bridge.list)
		return;
	if (rider->track_size)
		floor_set_text(message, FIELD_TRACK_INFO,
			       (struct pl){rider->track, rider->track_size});
	relay_floor_message(rider->trunk, message);
}

struct participant *trunk_talker(const struct endpoint *trunk)
{
	struct le *le;

	LIST_FOREACH (&trunk->riders, le) {
		const struct rider *rider = le->data;

		if (floor_is_held_by(rider->participant))
			return rider->participant;
	}
	return NULL;
}

void trunk_tidy(struct endpoint *trunk)
{
	for (struct le *le = trunk->riders.head, *next; le; le = next) {
		struct rider *rider = le->data;

		next = le->next;
		if (floor_is_at_rest(rider->participant))
			mem_deref(rider);
	}
}

/* The talker goes last, so that the floor does not pass to another who is about to go. */
void trunk_clear(struct endpoint *trunk)
{
	for (struct le *le = trunk->riders.head, *next; le; le = next) {
		struct rider *rider = le->data;

		next = le->next;
		if (!floor_is_held_by(rider->participant))
			mem_deref(rider);
	}
	/* Not by list_flush, which leaves the list broken while the floor looks at it. */
	while (trunk->riders.head)
		mem_deref(trunk->riders.head->data);
}

static struct rider *find(const struct endpoint *trunk, uint32_t reference)
{
	struct le *le;

	LIST_FOREACH (&trunk->riders, le) {
		if (((const struct rider *)le->data)->reference == reference)
			return le->data;
	}
	return NULL;
}

/* The other server has judged its participant's priority and emergency. */
static struct rider *seat(struct endpoint *trunk, struct floor *floor,
			  const struct floor_request *request, struct pl track)
{
	struct rider *rider = find(trunk, request->reference);
	struct floor_member member = {
		.identity = request->user ? request->user : trunk->identity,
		.max_priority =
			(uint8_t)MIN((uint32_t)request->priority, settings->floor.max_priority),
		.queueing = request->queueing && settings->floor.queue_size,
		.receive_only = trunk->rights.receive_only,
		.in_emergency = request->indicator & INDICATOR_EMERGENCY,
		.in_peril = request->indicator & INDICATOR_IMMINENT_PERIL,
		.send = send_to_rider,
	};

	if (rider) {
		floor_set_terms(rider->participant, &member);
		return rider;
	}
	if (list_count(&trunk->riders) == RIDERS_MAX ||
	    !(rider = mem_zalloc(sizeof(*rider) + track.l, rider_destroy)))
		return NULL;
	*rider = (struct rider){
		.trunk = trunk, .reference = request->reference, .track_size = track.l};
	if (track.l)
		memcpy(rider->track, track.p, track.l);
	member.arg = rider;
	list_append(&trunk->riders, &rider->le, rider);
	return floor_join(&rider->participant, floor, &member, false) ? mem_deref(rider) : rider;
}

void trunk_take_message(struct endpoint *trunk, struct floor *floor,
			const struct floor_message *message)
{
	const struct floor_value *fields = message->fields;
	struct floor_request request = {
		.indicator = (uint16_t)fields[FIELD_INDICATOR].number,
		.priority = (uint8_t)fields[FIELD_PRIORITY].number,
	};

	track_info_read(&request.reference, &request.queueing, fields[FIELD_TRACK_INFO].text);
	identity_read(&request.user, fields[FIELD_USER_ID].text);

	struct rider *rider = find(trunk, request.reference);
	bool had_floor = rider && floor_is_held_by(rider->participant);

	if (!rider || message->type == FLOOR_REQUEST)
		rider = seat(trunk, floor, &request, fields[FIELD_TRACK_INFO].text);
	if (rider)
		floor_receive(rider->participant, message);
	/* It may have missed the Idle that followed an earlier copy. */
	if (message->type == FLOOR_RELEASE && !had_floor)
		floor_remind(trunk->participant);
	trunk_tidy(trunk);
	mem_deref(request.user);
}

void trunk_take_claim(struct endpoint *trunk, struct floor *floor,
		      const struct floor_request *claim)
{
	uint8_t track[TRACK_INFO_SIZE];
	struct rider *rider = seat(trunk, floor, claim,
				   track_info_write(track, claim->reference, claim->queueing));

	if (rider)
		floor_claim(rider->participant, claim->ssrc);
	if (!trunk_talker(trunk))
		floor_remind(trunk->participant);
	trunk_tidy(trunk);
}
