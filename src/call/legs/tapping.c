#include "call/legs/tapping.h"

#include "base/text.h"
#include "media/bridge.h"
#include "media/tap.h"

static char *element_of(const struct message *message, enum info_element element, char *otherwise)
{
	return info_get(message->info, element) ? message->info->values[element] : otherwise;
}

static void note_group(struct call *call, const struct message *message)
{
	struct tap *tap = tap_open(message->endpoint, call);
	char *group = element_of(message, INFO_CALLING_GROUP_ID, NULL);

	if (!tap || bridge_is_for_group(message->endpoint->bridge))
		return;
	tap->is_for_group |= group || info_is(message->info, INFO_SESSION_TYPE, "prearranged") ||
			     info_is(message->info, INFO_SESSION_TYPE, "chat");
	if (group)
		SHARE(tap->group, group);
}

void tapping_note_invite(struct call *call, const struct message *invite)
{
	if (!tap_listener || !invite->endpoint)
		return;
	note_group(call, invite);
	tap_name_party(invite->endpoint, element_of(invite, INFO_CALLING_USER_ID, call->from),
		       element_of(invite, INFO_FUNCTIONAL_ALIAS, NULL), true);
}

void tapping_note_answer(struct call *call, const struct message *answer)
{
	if (!tap_listener || !answer || !answer->endpoint)
		return;
	note_group(call, answer);
	tap_name_party(answer->endpoint, element_of(answer, INFO_CALLED_PARTY_ID, call->to),
		       element_of(answer, INFO_FUNCTIONAL_ALIAS, NULL), false);
}

void tapping_note_change(const struct endpoint *endpoint, const struct message *request)
{
	if (endpoint && request && info_get(request->info, INFO_EMERGENCY))
		tap_tell_emergency(endpoint, info_is_true(request->info, INFO_EMERGENCY));
}
