/*
 * TS 24.379 6.3.5.2 steps 6 to 8: an INVITE for a temporary group, or for a group that is in one.
 */
#include "base/log.h"
#include "regroup.h"

static void refuse(struct leg *leg, uint16_t status, enum warning warning, const char *cause)
{
	leg_close_with(&leg, regroup_refusal(status, warning, cause));
}

static bool has_remote_constituents(const struct group *group)
{
	for (size_t i = 0; i < group->constituents->count; i++) {
		if (group_find(group, group->constituents->uris[i]))
			return true;
	}
	return false;
}

/* Step 8a, for one that is here. `id` may be NULL. */
static void enter_by(struct leg *leg, const struct message *invite, struct group *group,
		     const char *id)
{
	struct group *named;

	groups_find(&named, id);
	if (named && named->rules.disabled)
		refuse(leg, 403, WARN_GROUP_DISABLED, "constituent-is-disabled");
	else if (id && !uri_list_has(group->local_constituents, id))
		refuse(leg, 403, WARN_NOT_AFFILIATED, "not-a-constituent");
	else if (id && !group_find(named, info_get(invite->info, INFO_CALLING_USER_ID)))
		refuse(leg, 403, WARN_NOT_A_MEMBER, "not-a-member-of-the-constituent");
	else
		group_service->enter(leg, invite, group, AT_CONTROLLING, named);
	mem_deref(named);
}

static void at_temporary_group(struct leg *leg, const struct message *invite, struct group *group)
{
	const char *caller = info_get(invite->info, INFO_CALLING_USER_ID);
	const char *named = info_get(invite->info, INFO_ASSOCIATED_GROUP_ID);
	const struct member *member = group_find(group, caller);

	if (!group || !group->constituents) {
		refuse(leg, 404, WARN_NO_GROUP_DOCUMENT, "no-such-temporary-group");
		return;
	}
	if (str_cmp(named, group->id) == 0)
		named = NULL;

	if (group->rules.disabled)
		refuse(leg, 403, WARN_GROUP_DISABLED, "temporary-group-is-disabled");
	else if (member && member->is_group && invite->focus)
		link_legs_in(leg, invite, FROM_CONSTITUENT);
	else if (invite->focus || (member && member->is_group))
		refuse(leg, 403, WARN_NOT_A_MEMBER, "not-a-constituent");
	else if (named && !uri_list_has(group->constituents, named))
		refuse(leg, 403, WARN_NOT_AFFILIATED, "not-a-constituent");
	else if (named ? group_find(group, named) != NULL
		       : !member && has_remote_constituents(group))
		inquiry_start(leg, invite, group, named);
	else
		enter_by(leg, invite, group,
			 named ? named
			       : documents_constituent_among(group->local_constituents, caller));
}

/* The same request, for the temporary group. NULL when out of memory. */
static struct message *readdressed(const struct message *invite, const struct group *group)
{
	bool names_one = info_get(invite->info, INFO_ASSOCIATED_GROUP_ID);
	bool is_member = group_find(group, info_get(invite->info, INFO_CALLING_USER_ID));
	struct message *copy = message_copy(invite);
	int err = copy ? message_set_info(copy, INFO_REQUEST_URI, group->regrouped_into) : ENOMEM;

	/* Steps 6c and 7: only a call that is yet to start looks at the other constituents. */
	if (!err && !names_one && (is_member || group_service->has_call(group->regrouped_into)))
		err = message_set_info(copy, INFO_ASSOCIATED_GROUP_ID, group->id);
	return err ? mem_deref(copy) : copy;
}

/* Step 6b */
static void redirect(struct leg *leg, const struct group *group)
{
	struct message *response = regroup_refusal(302, WARN_NONE, "regrouped");
	struct destination host;
	int err = router_find(&host, SERVICE_CONTROLLING, group->regrouped_into);

	if (err || !response ||
	    message_set_info(response, INFO_REQUEST_URI, group->regrouped_into) ||
	    message_set_info(response, INFO_ASSOCIATED_GROUP_ID, group->id))
		response = mem_deref(response);
	else
		response->contact = mem_ref(host.identity);
	destination_clear(&host);
	leg_close_with(&leg, response);
}

static void at_constituent(struct leg *leg, const struct message *invite, struct group *group)
{
	const char *caller = info_get(invite->info, INFO_CALLING_USER_ID);

	if (partner_is_cut_off(group)) {
		group_service->enter(leg, invite, group, WHILE_CUT_OFF, NULL);
	} else if (group->by_message) {
		refuse(leg, 403, WARN_REGROUPED, "regrouped");
		if (group_find(group, caller))
			local_regroup_tell(local_regroup_find(group->regrouped_into), caller);
	} else if (group->host_is_remote) {
		redirect(leg, group);
	} else {
		struct message *request = readdressed(invite, group);

		if (request)
			groups_serve(leg, request, at_temporary_group);
		else
			leg_close(&leg, NULL);
		mem_deref(request);
	}
}

bool diversion_take(struct leg *leg, const struct message *invite, struct group *group)
{
	/* 10.1.1.5.y note 1: a partner may know only one identity for both our functions. */
	if (invite->focus && info_get(invite->info, INFO_CALLING_GROUP_ID) && !group->constituents)
		non_controlling_take_link(leg, invite, group);
	else if (group->constituents)
		at_temporary_group(leg, invite, group);
	else if (group->regrouped_into)
		at_constituent(leg, invite, group);
	else
		return false;
	return true;
}
