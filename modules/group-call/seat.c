/* A user's places in group calls. One in two constituents is invited once, and hears once. */
#include "seat.h"
#include "base/text.h"
#include "media/bridge.h"

struct seat *seat_next(const char *user, const struct seat *previous)
{
	const struct participation *each = previous ? previous->participation : NULL;

	while ((each = participation_next(user, each))) {
		if (each->type->take_part == take_part && each->procedure)
			return each->procedure;
	}
	return NULL;
}

static const char *call_of(const struct seat *seat)
{
	return seat->temporary_group ? seat->temporary_group : seat->group;
}

static bool hears_the_same(const struct seat *seat, const struct seat *other)
{
	return other != seat && other->endpoint && !other->endpoint->is_deaf &&
	       str_cmp(call_of(seat), call_of(other)) == 0 &&
	       sa_cmp(&seat->endpoint->remote->speech, &other->endpoint->remote->speech, SA_ADDR);
}

/* A merge drops nobody, so one who was in both calls keeps both dialogs. */
static void silence_twins(const char *user)
{
	for (const struct seat *seat = NULL; (seat = seat_next(user, seat));) {
		const struct seat *other = NULL;

		if (!seat->endpoint)
			continue;
		while (seat->temporary_group && (other = seat_next(user, other)) &&
		       !hears_the_same(seat, other))
			;
		if (seat->endpoint->is_deaf != (other != NULL))
			bridge_set_deaf(seat->endpoint, other != NULL);
	}
}

static void seat_destroy(void *arg)
{
	struct seat *seat = arg;

	silence_twins(seat->participation->user->id);
	mem_deref(seat->group);
	mem_deref(seat->temporary_group);
	mem_deref(seat->session);
	mem_deref(seat->endpoint);
	mem_deref(seat->invite);
	mem_deref(seat->implicit);
}

struct seat *seat_alloc(struct participation *participation)
{
	struct seat *seat = mem_zalloc(sizeof(*seat), seat_destroy);

	if (seat)
		seat->participation = participation;
	participation->procedure = seat;
	return seat;
}

void seat_note_groups(struct seat *seat, const struct info *info)
{
	char *called = info->values[INFO_CALLING_GROUP_ID];
	char *constituent = info->values[INFO_ASSOCIATED_GROUP_ID];

	SHARE(seat->group, constituent ? constituent : called);
	SHARE(seat->temporary_group, constituent ? called : NULL);
	silence_twins(seat->participation->user->id);
}

void seat_note_endpoint(struct seat *seat, struct endpoint *endpoint)
{
	SHARE(seat->endpoint, endpoint);
	silence_twins(seat->participation->user->id);
}

bool seat_is_taken(const char *user, const struct info *invitation)
{
	const char *called = info_get(invitation, INFO_CALLING_GROUP_ID);
	const char *constituent = info_get(invitation, INFO_ASSOCIATED_GROUP_ID);

	for (const struct seat *seat = NULL; (seat = seat_next(user, seat));) {
		if (str_cmp(call_of(seat), called) == 0 &&
		    str_cmp(seat->group, constituent ? constituent : called) != 0)
			return true;
	}
	return false;
}
