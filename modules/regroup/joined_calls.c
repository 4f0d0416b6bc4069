/* This module's side of the seam with group calls. */
#include "joined_calls.h"

#include "media/floor.h"

static void joined_call_destroy(void *arg)
{
	struct joined_call *joined = arg;

	mem_deref(joined->superior);
	mem_deref(joined->joined_elsewhere);
	mem_deref(joined->alert_passed_up);
}

struct joined_call *joined_call_of(const struct group_call *call)
{
	return call ? CALLS->about_call(call).attachment : NULL;
}

struct joined_call *joined_call_make(struct group_call *call)
{
	if (!joined_call_of(call))
		CALLS->attach_to_call(call,
				      mem_zalloc(sizeof(struct joined_call), joined_call_destroy));
	return joined_call_of(call);
}

struct link *joined_call_uplink(const struct group_call *call)
{
	const struct joined_call *joined = joined_call_of(call);

	return joined ? joined->uplink : NULL;
}

static const char *served_by(const struct group *group)
{
	return group->host_is_remote ? NULL : group->regrouped_into;
}

static const struct uri_list *parts_of(const struct group *group)
{
	return group->local_constituents;
}

static bool reaches_beyond(const struct group *group)
{
	return group->regrouped_into != NULL;
}

static uint16_t floor_indicator(const struct group *group)
{
	return group->constituents ? INDICATOR_TEMPORARY_GROUP : 0;
}

static bool spans(const struct group_call *call)
{
	return joined_call_uplink(call) || CALLS->about_call(call).group->constituents;
}

static enum service service_of(const struct group_call *call)
{
	return joined_call_uplink(call) ? SERVICE_NON_CONTROLLING : SERVICE_CONTROLLING;
}

static const char *focus_of(const struct group_call *call)
{
	const struct link *uplink = joined_call_uplink(call);

	return uplink && link_has_joined(uplink) ? uplink->group : NULL;
}

static void each_link(const struct joined_call *joined, void (*visit)(struct link *link))
{
	for (struct le *le = joined ? joined->links.head : NULL; le; le = le->next)
		visit(le->data);
}

static void on_call(struct group_call *call, enum call_event event)
{
	struct call_facts facts = CALLS->about_call(call);
	const struct joined_call *joined = facts.attachment;

	switch (event) {
	case CALL_HAS_INVITED:
		each_link(joined, link_expect_decision);
		break;
	case CALL_RUNS:
		if (facts.group->regrouped_into)
			groups_changed(); /* only a call that runs is merged */
		break;
	case CALL_HAS_TALKER:
		if (joined && joined->uplink)
			link_wake(joined->uplink);
		break;
	case CALL_GROWS_URGENT:
		links_recall(call);
		break;
	case CALL_IS_WATCHED:
		each_link(joined, far_roster_follow);
		break;
	case CALL_LOSES_ITS_GROUP:
		merging_split(call, NULL);
		break;
	case CALL_ENDS:
		/* The temporary group keeps its own state, and tells of it with the next call. */
		if (joined && joined->superior && facts.urgency)
			emergency_withdraw(facts.group->id, joined->superior);
		break;
	}
}

static const struct uri_list *users_behind(const struct party *party)
{
	return link_of(party)->far_users;
}

static void on_party(struct party *party, enum party_event event, const struct message *message)
{
	struct link *link = link_of(party);

	if (link)
		link_take_event(link, event, message);
	else
		membership_take_event(party, event, message);
}

const struct group_call_hooks joined_call_hooks = {
	.enter = entrance_take,
	.explain = entrance_explain,
	.apply_document = revision_apply,
	.served_by = served_by,
	.parts_of = parts_of,
	.reaches_beyond = reaches_beyond,
	.floor_indicator = floor_indicator,
	.prepare = emergency_take_over,
	.spans = spans,
	.service_of = service_of,
	.focus_of = focus_of,
	.advise = links_advise,
	.on_call = on_call,
	.adopt = link_adopt,
	.invite = link_invite,
	.users_behind = users_behind,
	.member_of = membership_member,
	.mark = membership_mark,
	.on_party = on_party,
	.address_alert = alert_address,
	.divert_alert = alert_divert,
	.on_alert = alert_pass_up,
	.leave_out = alert_leave_out,
};
