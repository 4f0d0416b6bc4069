#include "call/controlling.h"

#include "call/roles.h"
#include "call/session_type.h"
#include "store/store.h"

void controlling_role(const struct leg_event *event, void *unused)
{
	struct admission admission;

	(void)unused;
	store_read_begin();
	if (session_type_admits(&admission, event, SERVICE_CONTROLLING))
		admission.type->control(event->leg, event->message);
	store_read_end();
	admission_clear(&admission);
}

/* 6.3.3.1.2 */
int controlling_invite(struct leg **leg, struct call *call, const struct message *invite,
		       const char *user)
{
	struct destination destination = {0};
	struct message *outgoing = message_copy(invite);
	int err = outgoing ? message_set_info(outgoing, INFO_REQUEST_URI, user) : ENOMEM;

	if (!err)
		err = router_find(&destination, SERVICE_TERMINATING, user);
	if (!err) {
		outgoing->focus = true;
		outgoing->callees = mem_deref(outgoing->callees);
		outgoing->preferences = mem_deref(outgoing->preferences);
		err = router_invite(leg, call, outgoing, &destination);
	}
	destination_clear(&destination);
	mem_deref(outgoing);
	return err;
}

void controlling_pass_on(struct leg *leg, enum leg_verb verb, const struct message *message)
{
	struct message *outgoing = message_copy(message);

	if (outgoing) {
		outgoing->focus = true;
		outgoing->callees = mem_deref(outgoing->callees);
	}
	leg_send(leg, verb, outgoing);
	mem_deref(outgoing);
}
