/* The originating participating function (TS 24.379 6.3.2.1). */
#include "call/location.h"
#include "call/participation.h"
#include "call/roles.h"

/* 11.1.1.3.1.1 step 21. Vouching has already left out a location that the profile withholds. */
static int add_location(struct message *invite, const struct user *caller)
{
	bool is_about_to_talk = invite->media->floor_terms.implicit_request;

	if (!is_about_to_talk && !info_is_true(invite->info, INFO_ALERT))
		invite->location = mem_deref(invite->location);
	else if (caller->may[RIGHT_LOCATION_WHEN_TALKING])
		return location_add_last(invite, caller);
	return 0;
}

void originating_start(struct leg *client, const struct admission *admission)
{
	struct admission admitted = *admission;
	struct message *invite = participation_vouch(admission->request, admission->user);
	struct leg *network;
	int err = invite ? admission->type->originate(invite, admission) : ENOMEM;

	participations_make_way(admission->user->id, SERVICE_ORIGINATING);
	if (!err)
		err = add_location(invite, admission->user);
	if (!err)
		err = router_send(&network, admission->call, invite, &admission->next);
	admitted.outgoing = invite;
	if (err) {
		admission_note_refusal(admission, "cannot-be-sent");
		leg_close_with(&client, message_for_error(err));
	} else {
		participation_start(&admitted, client, network, false);
	}
	mem_deref(invite);
}

void originating_role(const struct leg_event *event, void *unused)
{
	struct admission admission;

	(void)unused;
	if (session_type_admits(&admission, event, SERVICE_ORIGINATING))
		originating_start(event->leg, &admission);
	admission_clear(&admission);
}
