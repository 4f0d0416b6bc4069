#include "call/controlling.h"

#include "base/settings.h"
#include "call/aliases.h"
#include "call/location.h"
#include "call/roles.h"
#include "media/bridge.h"
#include "store/store.h"

void controlling_role(const struct leg_event *event, void *unused)
{
	struct admission admission;

	(void)unused;
	store_read_begin();
	if (session_type_admits(&admission, event, SERVICE_CONTROLLING)) {
		if (alias_service && is_call_to_alias(event->message))
			alias_service->resolve(event->leg, event->message, admission.type);
		else
			admission.type->control(event->leg, event->message, admission.type);
	}
	store_read_end();
	admission_clear(&admission);
}

/* 6.3.3.1.2 */
struct message *controlling_copy(const struct message *message, const char *user)
{
	struct message *copy = message_copy(message);

	if (!copy || (user && message_set_info(copy, INFO_REQUEST_URI, user)))
		return mem_deref(copy);
	copy->focus = true;
	copy->session = mem_deref(copy->session);
	copy->callees = mem_deref(copy->callees);
	copy->preferences = mem_deref(copy->preferences);
	return copy;
}

int controlling_invite(struct leg **leg, struct call *call, const struct message *invite,
		       const char *user)
{
	struct message *outgoing = controlling_copy(invite, user);
	int err =
		outgoing ? router_send_to(leg, call, outgoing, SERVICE_TERMINATING, user) : ENOMEM;

	mem_deref(outgoing);
	return err;
}

void controlling_introduce(const struct message *from_party, char *alias)
{
	if (!settings->floor.extended_fields)
		return;
	bridge_set_alias(from_party->endpoint, message_is_private(from_party) ? NULL : alias);
	if (from_party->location)
		location_show(from_party->endpoint, from_party->location->part.content);
}
