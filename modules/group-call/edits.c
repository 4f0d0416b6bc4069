/* What a change of its group's document does to a call that is running. */
#include "calls.h"

static void end_by_edit(struct group_call *call, uint16_t status, enum warning warning,
			const char *cause)
{
	struct message *ending = message_copy(
		&(struct message){.status = status, .warnings.code = warning, .cause = cause});

	if (ending)
		message_set_info(ending, INFO_RELEASE_REASON, "administrator-action");
	call_end(call, ending);
}

static void review_parties(struct group_call *call)
{
	for (struct le *le = call->parties.head, *next; le && call->fsm.state != ENDING;
	     le = next) {
		struct party *party = le->data;

		next = le->next;
		if (party_member(party, call->group))
			party_apply_rights(party);
		else if (party->link)
			link_dissolve(party);
		else
			party_remove(party, message_copy(&(struct message){
						    .status = 403,
						    .warnings.code = WARN_NOT_A_MEMBER,
						    .cause = "member-removed"}));
	}
}

/* Those whom a new constituent has brought. */
static void invite_newcomers(struct group_call *call, const struct group *before)
{
	const struct group *group = call->group;
	bool *affiliated;

	if (!group->constituents || group->rules.is_chat || call->fsm.state == ENDING ||
	    members_affiliated(&affiliated, group))
		return;
	for (size_t i = 0; i < group->count; i++) {
		if (affiliated[i] && !group_find(before, group->members[i].id))
			call_invite(call, &group->members[i]);
	}
	mem_deref(affiliated);
}

static void merge_constituents(const struct group *group)
{
	for (size_t i = 0; i < uri_list_length(group->local_constituents); i++) {
		struct group_call *call = call_of_group(group->local_constituents->uris[i]);

		if (call)
			merge_into_temporary_group(call, group->id);
	}
}

static void adopt(struct group_call *call, struct group *group)
{
	struct group *before = mem_ref(call->group);
	struct party *uplink = call->uplink;
	bool has_split = split_from(call, group);
	call_set_document(call, group);
	merge_constituents(group);
	invite_newcomers(call, before);
	if (uplink && before->regrouped_into &&
	    (!group->host_is_remote || str_cmp(group->regrouped_into, uplink->user) != 0))
		link_dissolve(uplink);
	review_parties(call);
	call_settle(call);
	if (has_split)
		call_apply_release_policy(call);
	conference_review(call);
	mem_deref(before);
}

void call_apply_document(struct group *group)
{
	struct group_call *call = call_of_group(group->id);
	const struct group_rules *rules = &group->rules;

	if (rules->disabled || rules->preconfigured_only || !rules->has_speech) {
		if (call)
			end_by_edit(call, 403, WARN_GROUP_DISABLED, "group-disabled");
		return;
	}
	if (call && group != call->group)
		adopt(call, group);
	else
		merge_constituents(group);

	if (!call || call->fsm.state != RUNNING || !group->regrouped_into)
		return;
	if (!group->host_is_remote)
		merge_into_temporary_group(call, group->regrouped_into);
	else if (!call->uplink)
		link_to_superior(call, TO_INVITE);
}

/* While a document cannot be had, the call goes by the last one. */
void call_review(const char *id)
{
	struct group_call *call = call_of_group(id);
	struct group *group = NULL;

	if (call && groups_find(&group, id) == GROUP_UNKNOWN) {
		split_from(call, NULL);
		end_by_edit(call, 404, WARN_NO_GROUP_DOCUMENT, "group-removed");
	} else if (group) {
		call_apply_document(group);
	}
	mem_deref(group);
}
