/* The ways into the call of a temporary group or a constituent: TS 24.379 6.3.5.2 and 10.1.1.5. */
#include "base/errors.h"
#include "call/explain.h"
#include "joined_calls.h"

/* clang-format off */
static const struct step temporary_steps[] = {
	{"8",             "group_is_enabled",          403, WARN_GROUP_DISABLED},
	{"8",             "group_is_for_use",          403, WARN_PRECONFIGURED_NO_CALL},
	{"8c",            "caller_is_member",          403, WARN_NOT_A_MEMBER},
	{0},
};

static const struct step constituent_steps[] = {
	{"4",             "group_is_enabled",          403, WARN_GROUP_DISABLED},
	{"7",             "caller_is_member",          403, WARN_MAY_NOT_INITIATE},
	{0},
};

static const struct step chat_constituent_steps[] = {
	{"4",             "group_is_enabled",          403, WARN_GROUP_DISABLED},
	{"7",             "caller_is_member",          403, WARN_MAY_NOT_JOIN_CHAT},
	{0},
};

static const struct step link_steps[] = {
	{"group",         "group_is_enabled",          403, WARN_GROUP_DISABLED},
	{"media",         "offer_suits_call",          488, WARN_NONE},
	{"twice",         "link_is_wanted",            491, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause of_temporary_group = {"6.3.5.2", temporary_steps};
static const struct clause of_constituent = {"10.1.1.5.y", constituent_steps};
static const struct clause of_chat_constituent = {"10.1.2.5.1.z", chat_constituent_steps};
static const struct clause of_link = {"10.1.1.5.2", link_steps};

/* When two servers invite each other, the constituent's invitation wins. */
static bool link_is_wanted(struct admission *admission)
{
	const struct group_call *call = CALLS->call_of(admission->group->id);
	const struct party *party = CALLS->find_party(call, admission->member->id, NULL);
	const struct link *uplink = joined_call_uplink(call);
	struct link *same = party ? link_of(party) : NULL;

	if (same && link_has_joined(same))
		return link_gives_way(same, admission->request->contact);
	return !uplink || CALLS->about_party(uplink->party).state == DORMANT;
}

int entrances_open(void)
{
	static const struct check checks[] = {
		{"link_is_wanted", link_is_wanted},
		{0},
	};

	return FIRST_ERROR(checks_add(checks), clause_add(&of_temporary_group),
			   clause_add(&of_constituent), clause_add(&of_chat_constituent),
			   clause_add(&of_link));
}

static int on_link_joined(struct party *party, const struct admission *admission)
{
	struct link *link = link_of(party);

	emergency_follow_cancellation(link, admission->request);
	link->far_focus = mem_ref(admission->request->contact);
	link->far_contact = mem_ref(admission->request->contact);
	return 0;
}

/* A link skips the checks on users: its own server has made them. */
static void enter_link(struct leg *leg, const struct message *invite, struct group *group,
		       bool is_from_superior)
{
	struct member server = {
		.id = invite->info->values[is_from_superior ? INFO_CALLING_GROUP_ID
							    : INFO_CALLING_USER_ID],
		.rights = MAY_DO_ALL,
		.is_group = true,
	};
	struct admission admission = {leg->call, invite, .group = group, .member = &server};

	CALLS->apply_document(group);
	if (!clause_admits_leg(&of_link, &admission, leg))
		return;

	const struct link *old = joined_call_uplink(CALLS->call_of(group->id));

	if (old && is_from_superior)
		CALLS->drop(old->party, NULL);
	CALLS->join(leg, &admission,
		    &(struct entry){.kind = is_from_superior ? PARTY_FOCUS : PARTY_SERVER,
				    .on_joined = on_link_joined});
}

static int on_member_joined(struct party *party, const struct admission *admission)
{
	struct link *uplink = joined_call_uplink(CALLS->about_party(party).call);

	if (uplink)
		link_wake(uplink);
	return admission->named ? membership_set_home(party, admission->named->id) : 0;
}

static struct entry entry_for(const struct group *group, enum entrance entrance,
			      const struct group *named)
{
	struct entry entry = {.named = named, .on_joined = on_member_joined};

	if (entrance == AT_CONTROLLING) {
		entry.of_document = group && group->constituents ? &of_temporary_group : NULL;
		return entry;
	}
	entry.of_document = group->rules.is_chat ? &of_chat_constituent : &of_constituent;
	entry.is_held = entrance == AT_NON_CONTROLLING;
	entry.on_begun = entry.is_held ? link_ask_superior : link_retry_superior;
	return entry;
}

void entrance_take(struct leg *leg, const struct message *invite, struct group *group,
		   enum entrance entrance, const struct group *named)
{
	if (entrance == FROM_CONSTITUENT || entrance == FROM_SUPERIOR) {
		enter_link(leg, invite, group, entrance == FROM_SUPERIOR);
		return;
	}

	struct entry entry = entry_for(group, entrance, named);

	CALLS->admit(leg, invite, group, &entry);
}

static void explain_entry(struct admission *admission, enum entrance entrance,
			  const struct group *named)
{
	const struct group *group = admission->group;
	struct entry entry = entry_for(group, entrance, named);

	if (group && group->count &&
	    !group_find(group, info_get(admission->request->info, INFO_CALLING_USER_ID)) &&
	    uri_list_length(group->constituents) > uri_list_length(group->local_constituents))
		explanation_goes_on(admission->call, "the servers of the other constituents");
	else
		CALLS->explain(admission, &entry);
}

void entrance_explain(struct admission *admission)
{
	static const struct step regrouped = {"6", "group_is_not_regrouped", 403, WARN_REGROUPED};
	const struct group *named = admission->group;

	if (named && named->regrouped_into && named->by_message) {
		explanation_note(admission, of_temporary_group.number, &regrouped, false);
	} else if (named && named->host_is_remote) {
		explain_entry(admission, AT_NON_CONTROLLING, NULL);
	} else if (named && named->regrouped_into &&
		   group_find(named, info_get(admission->request->info, INFO_CALLING_USER_ID))) {
		groups_find(&admission->group, named->regrouped_into);
		explain_entry(admission, AT_CONTROLLING, named);
		admission->group = mem_deref(admission->group);
	} else {
		explain_entry(admission, AT_CONTROLLING, NULL);
	}
}
