/* TS 24.379 10.1.3.5: once anyone here wants to know, a link's server is asked who is on its side.
 */
#include "joined_calls.h"
#include "sip/dialog.h"
#include "wire/conference.h"

static void take_roster(const struct leg_event *event, void *arg)
{
	struct link *link = arg;
	const struct kept_part *roster = event->message->roster;

	link->far_users = mem_deref(link->far_users);
	if (leg_event_ends(event))
		leg_close(&link->far_subscription, NULL);
	else if (roster)
		conference_read(&link->far_users, roster->part.content);
	if (link->far_users)
		link->far_users->unreadable = 0;
	CALLS->change_roster(link->call, link->party);
}

void far_roster_follow(struct link *link)
{
	if (!link->far_focus || !link_is_connected(link))
		return;

	struct message *request = message_copy(&(struct message){
		.method = METHOD_SUBSCRIBE,
		.max_forwards = MAX_FORWARDS,
		.asserted_identity = settings->identities[link->is_up ? SERVICE_NON_CONTROLLING
								      : SERVICE_CONTROLLING],
		.expires = EXPIRES_NEVER,
		.session = link->far_focus,
		.target = link->far_focus,
	});

	if (request && !str_dup(&request->event, "conference") &&
	    !message_set_info(request, INFO_REQUEST_URI, link->group) &&
	    !message_set_info(request, INFO_CALLING_USER_ID,
			      CALLS->about_call(link->call).group->id) &&
	    !request_start(&link->far_subscription, request, SERVICE_CONTROLLING, link->group))
		leg_set_handler(link->far_subscription, take_roster, link);
	link->far_focus = mem_deref(link->far_focus); /* it is asked once */
	mem_deref(request);
}
