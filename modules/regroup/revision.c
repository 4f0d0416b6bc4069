/* What a change of the documents does to calls that run: they merge, split and are linked. */
#include "joined_calls.h"

static void merge_constituents(const struct group *group)
{
	for (size_t i = 0; i < uri_list_length(group->local_constituents); i++) {
		struct group_call *call = CALLS->call_of(group->local_constituents->uris[i]);

		if (call)
			merging_merge(call, group->id);
	}
}

static void dissolve_links(struct group_call *call, const struct group *group,
			   const struct group *before)
{
	const struct joined_call *joined = joined_call_of(call);
	struct link *uplink = joined_call_uplink(call);

	if (uplink && before->regrouped_into &&
	    (!group->host_is_remote || str_cmp(group->regrouped_into, uplink->group) != 0))
		link_dissolve(uplink);
	for (struct le *le = joined ? joined->links.head : NULL, *next;
	     le && CALLS->about_call(call).phase != ENDING; le = next) {
		struct link *link = le->data;

		next = le->next;
		if (!link->is_up && !group_find(group, link->group))
			link_dissolve(link);
	}
}

static void revise(struct group_call *call, struct group *group)
{
	struct group *before = mem_ref(CALLS->about_call(call).group);
	bool has_split = merging_split(call, group);

	CALLS->set_document(call, group);
	merge_constituents(group);
	/* Those whom a new constituent has brought. */
	if (group->constituents && !group->rules.is_chat && CALLS->about_call(call).phase != ENDING)
		CALLS->invite_members(call, before);
	dissolve_links(call, group, before);
	CALLS->review_parties(call);
	if (has_split)
		CALLS->apply_release_policy(call);
	mem_deref(before);
}

void revision_apply(struct group *group, struct group_call *call)
{
	if (call && group != CALLS->about_call(call).group)
		revise(call, group);
	else
		merge_constituents(group);

	if (!call || !group->regrouped_into || CALLS->about_call(call).phase != RUNNING)
		return;
	if (!group->host_is_remote)
		merging_merge(call, group->regrouped_into);
	else if (!joined_call_uplink(call))
		link_to_superior(call);
}
