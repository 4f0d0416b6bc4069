#include "media/trunk.h"

#include <string.h>

#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "media/bridge_private.h"
#include "media/relay.h"

enum {
	RIDERS_MAX = 512 /* who talk, wait or are held back at one time */
};

struct rider {
	struct le le;
	struct endpoint *trunk;
	struct participant *participant;
	struct floor_request request; /* its latest; it owns `user` */
	struct talker_details details;
	size_t track_size;
	char track[]; /* as it came */
};

static void rider_destroy(void *arg)
{
	struct rider *rider = arg;

	list_unlink(&rider->le);
	mem_deref(rider->participant);
	mem_deref(rider->request.user);
	mem_deref(rider->details.alias);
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
		if (((const struct rider *)le->data)->request.reference == reference)
			return le->data;
	}
	return NULL;
}

/*
 * The other server has judged its participant's priority. The Floor Indicator says only what kind
 * of call this is: a declarer is one whom the signalling has named, or the participant type marks.
 */
static struct floor_member terms_of(struct rider *rider)
{
	const struct floor_request *request = &rider->request;
	struct endpoint *trunk = rider->trunk;
	const struct floor *floor = trunk->bridge->floor;
	uint16_t declared = request->user && uri_list_has(trunk->declarers, request->user)
				    ? floor_kind_of_call(floor)
				    : 0;

	return (struct floor_member){
		.identity = request->user ? request->user : trunk->identity,
		.max_priority = MIN(request->priority, bridge_member_of(trunk).max_priority),
		.queueing =
			request->queueing && settings->floor.queue_size && !floor_cuts_in(floor),
		.receive_only = trunk->rights.receive_only,
		.in_emergency =
			request->type == PARTICIPANT_IN_EMERGENCY || declared & INDICATOR_EMERGENCY,
		.in_peril = request->type == PARTICIPANT_IN_PERIL ||
			    declared & INDICATOR_IMMINENT_PERIL,
		.is_dispatcher = request->type == PARTICIPANT_DISPATCHER,
		.details = &rider->details,
		.send = send_to_rider,
		.arg = rider,
	};
}

static void apply_terms(struct rider *rider)
{
	struct floor_member member = terms_of(rider);

	floor_set_terms(rider->participant, &member);
}

void trunk_update(struct endpoint *trunk)
{
	struct le *le;

	trunk_tidy(trunk);
	LIST_FOREACH (&trunk->riders, le)
		apply_terms(le->data);
}

static void keep_request(struct rider *rider, const struct floor_request *request)
{
	mem_ref(request->user);
	mem_deref(rider->request.user);
	rider->request = *request;
}

static struct rider *admit_rider(struct endpoint *trunk, struct floor *floor,
				 const struct floor_request *request, struct pl track)
{
	struct rider *rider = find(trunk, request->reference);

	if (rider) {
		keep_request(rider, request);
		apply_terms(rider);
		return rider;
	}
	if (list_count(&trunk->riders) == RIDERS_MAX ||
	    !(rider = mem_zalloc(sizeof(*rider) + track.l, rider_destroy)))
		return NULL;
	rider->trunk = trunk;
	rider->track_size = track.l;
	if (track.l)
		memcpy(rider->track, track.p, track.l);
	keep_request(rider, request);
	list_append(&trunk->riders, &rider->le, rider);

	struct floor_member member = terms_of(rider);

	return floor_join(&rider->participant, floor, &member, false) ? mem_deref(rider) : rider;
}

void trunk_take_message(struct endpoint *trunk, struct floor *floor,
			const struct floor_message *message)
{
	const struct floor_value *fields = message->fields;
	struct floor_request request = {.priority = (uint8_t)fields[FIELD_PRIORITY].number};
	struct floor_message passed = *message;

	track_info_read(&request, fields[FIELD_TRACK_INFO].text);
	identity_read(&request.user, fields[FIELD_USER_ID].text);

	struct rider *rider = find(trunk, request.reference);
	bool had_floor = rider && floor_is_held_by(rider->participant);

	if (!rider || message->type == FLOOR_REQUEST)
		rider = admit_rider(trunk, floor, &request, fields[FIELD_TRACK_INFO].text);
	if (rider && message->type == FLOOR_REQUEST)
		talker_details_read(&rider->details, message);
	/* The header has the link's SSRC, which says nothing of this talker's speech. */
	passed.ssrc = request.reference;
	if (rider)
		floor_receive(rider->participant, &passed);
	/* It may have missed the Idle that followed an earlier copy. */
	if (message->type == FLOOR_RELEASE && !had_floor)
		floor_remind(trunk->participant);
	trunk_tidy(trunk);
	mem_deref(request.user);
}

void trunk_take_claim(struct endpoint *trunk, struct floor *floor,
		      const struct floor_request *claim)
{
	uint8_t track[TRACK_INFO_MAX];
	struct rider *rider = admit_rider(trunk, floor, claim, track_info_write(track, claim));

	if (rider)
		floor_claim(rider->participant, claim->ssrc);
	if (!trunk_talker(trunk))
		floor_remind(trunk->participant);
	trunk_tidy(trunk);
}
