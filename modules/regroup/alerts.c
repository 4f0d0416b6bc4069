/* TS 24.379 12.1, for temporary groups: an alert takes effect on a constituent, and then on that.
 */
#include "base/text.h"
#include "call/bindings.h"
#include "call/request_relay.h"
#include "joined_calls.h"
#include "store/groups.h"

/* NULL when out of memory. */
static struct message *addressed_to(const struct message *request, const char *group)
{
	struct message *copy = message_copy(request);

	return copy && message_set_info(copy, INFO_REQUEST_URI, group) ? mem_deref(copy) : copy;
}

/* It goes by the user's constituent, which is here if the temporary group's server is lost. */
struct message *alert_address(const struct message *request)
{
	struct user *user = NULL;
	char *own = request->asserted_identity && !user_behind(&user, request->asserted_identity)
			    ? regroup_service->constituent_for(
				      info_get(request->info, INFO_REQUEST_URI), user->id)
			    : NULL;
	struct message *copy = own ? addressed_to(request, own) : NULL;

	mem_deref(own);
	mem_deref(user);
	return copy ? copy : mem_ref((struct message *)request);
}

/* Only a server can name a calling group, and it has judged its own member. */
bool alert_divert(struct leg *leg, const struct message *request, struct group *group)
{
	char *calling = request->info->values[INFO_CALLING_GROUP_ID];
	const char *named = info_get(request->info, INFO_ASSOCIATED_GROUP_ID);
	struct member constituent = {calling, .rights = MAY_DO_ALL, .is_group = true,
				     .counts_as_affiliated = true};

	if (calling && uri_list_has(group->constituents, calling)) {
		CALLS->take_alert(leg, &(struct admission){leg->call, request, .group = group,
							   .member = &constituent});
		return true;
	}
	if (!named || !uri_list_has(group->constituents, named) || !group_find(group, named))
		return false;

	struct message *copy = addressed_to(request, named);

	request_relay(leg, copy, SERVICE_CONTROLLING, named);
	mem_deref(copy);
	return true;
}

/* A constituent has acted first by itself, so that its own members are told also in a partition. */
void alert_pass_up(struct message *granted, const struct group *group)
{
	const char *temporary = group->regrouped_into ? group->regrouped_into
						      : group_service->superior_of(group->id);

	if (temporary)
		CALLS->send_notice(granted, SERVICE_CONTROLLING, temporary);
	else
		mem_deref(granted);
}

/* A link's INVITE names the group (6.3.4.1.x), so an alert in it would be nobody's to cancel. */
void alert_send_ahead(struct link *uplink)
{
	struct call_facts call = CALLS->about_call(uplink->call);
	struct message *declaration = call.declaration;
	const char *user = declaration ? info_get(declaration->info, INFO_CALLING_USER_ID) : NULL;
	enum urgency declared_here = ORDINARY;

	if (!user || !group_find(call.group, user) ||
	    !info_is_true(declaration->info, INFO_ALERT) ||
	    declaration == uplink->joined->alert_passed_up || partner_is_cut_off(call.group) ||
	    store_urgency(&declared_here, call.group->id, user) || !declared_here)
		return;

	struct message *alert = message_copy(declaration);

	if (alert && message_set_info(alert, INFO_EMERGENCY, NULL))
		alert = mem_deref(alert);
	SHARE(uplink->joined->alert_passed_up, declaration);
	alert_pass_up(alert, call.group);
}

struct mailing {
	const struct group *group;
	bool *addressees;
};

static int leave_out(const char *user, void *arg)
{
	const struct mailing *mailing = arg;
	const struct member *member = group_find(mailing->group, user);

	if (member)
		mailing->addressees[member - mailing->group->members] = false;
	return 0;
}

void alert_leave_out(bool *addressees, const struct message *notice, const struct group *group)
{
	const char *constituent = info_get(notice->info, INFO_ASSOCIATED_GROUP_ID);
	struct mailing mailing = {group};

	mailing.addressees = addressees;
	leave_out(constituent, &mailing);
	if (constituent && uri_list_has(group->local_constituents, constituent))
		store_each_affiliated(constituent, leave_out, &mailing);
}
