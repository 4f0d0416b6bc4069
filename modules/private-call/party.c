/* A private call at either participating function, once it has been admitted. */
#include "base/text.h"
#include "private_call.h"

static void stop_ringing(struct party *party)
{
	tmr_cancel(&party->forwarding);
	party->permit = mem_deref(party->permit);
	party->invitation = mem_deref(party->invitation);
}

static void party_destroy(void *arg)
{
	struct party *party = arg;

	stop_ringing(party);
	record_close(party);
	mem_deref(party->call);
	mem_deref(party->peer);
	mem_deref(party->asked);
	mem_deref(party->told);
}

int party_take_part(struct participation *participation, const struct admission *admission)
{
	struct party *party = mem_zalloc(sizeof(*party), party_destroy);
	const struct message *invite = admission->request;

	if (!party)
		return ENOMEM;
	participation->procedure = party;
	party->participation = participation;
	party->call = mem_ref(admission->call);
	if (admission->role == SERVICE_ORIGINATING) {
		party->peer = mem_ref(invite->callees->uris[0]);
		party->permit = mem_ref(permit_for(admission));
	} else {
		party->peer = mem_ref(invite->info->values[INFO_CALLING_USER_ID]);
		party->invitation = mem_ref(invite->info);
		forwarding_take_part(party);
	}
	emergency_take_part(party, admission);
	return 0;
}

/* What allowed the call to an alias allows the second call, to the holder that the 300 names. */
static void permit_call_to_holder(const struct party *party, const struct message *redirection)
{
	struct permit *permit = party->permit;

	if (redirection->status != 300 || !info_get(redirection->info, INFO_REQUEST_URI) ||
	    (!permit && !party->in_emergency))
		return;
	if (permit)
		permit_use_up(permit);
	permit_grant(permit ? permit->kind : PERMIT_ALIAS_HOLDER, party->participation->user->id,
		     redirection->info->values[INFO_REQUEST_URI], permit ? permit->request : NULL);
}

void party_pass_on(struct participation *participation, const struct leg_event *event,
		   struct message *outgoing)
{
	struct party *party = participation->procedure;

	if (event->verb == LEG_REJECT && participation->role == SERVICE_ORIGINATING)
		permit_call_to_holder(party, outgoing);
	if (event->verb == LEG_ANSWER) {
		if (party->permit)
			permit_use_up(party->permit);
		if (info_get(outgoing->info, INFO_CALLED_PARTY_ID))
			SHARE(party->peer, outgoing->info->values[INFO_CALLED_PARTY_ID]);
		stop_ringing(party);
	}
	if (leg_event_ends(event))
		record_ending(party, event);
	emergency_pass_on(party, event, outgoing);
}
