/* The originating participating function (TS 24.379 6.3.2.1). */
#include "call/participation.h"
#include "call/roles.h"

static int invite_controlling(struct leg **network, const struct admission *admission)
{
	struct message *invite = participation_vouch(admission->request, admission->user);
	int err = invite ? admission->type->originate(invite, admission) : ENOMEM;

	if (!err)
		err = router_invite(network, admission->call, invite, &admission->next);
	mem_deref(invite);
	return err;
}

void originating_role(const struct leg_event *event, void *unused)
{
	struct admission admission;
	struct leg *client = event->leg;
	struct leg *network;

	(void)unused;
	if (session_type_admits(&admission, event, SERVICE_ORIGINATING)) {
		int err = invite_controlling(&network, &admission);

		if (err)
			leg_close_with(&client, message_for_error(err));
		else
			participation_start(&admission, client, network, false);
	}
	admission_clear(&admission);
}
