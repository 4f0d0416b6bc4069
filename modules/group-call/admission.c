/*
 * TS 24.379 10.1.1.4.2 and 10.1.2.4.1.1: whom the controlling function lets start or join a call.
 */
#include "base/text.h"
#include "call/explain.h"
#include "calls.h"
#include "media/focus.h"

/* clang-format off */
static const struct step first_steps[] = {
	{"1",             "has_resources",             500, WARN_NONE},
	{"rejoin",        "call_is_known",             404, WARN_NO_SUCH_CALL},
	{"2",             "offers_speech_codec",       488, WARN_NONE},
	{"3",             "has_mcptt_tags",            403, WARN_NONE},
	{0},
};

static const struct step document_steps[] = {
	{"2",             "group_exists",              404, WARN_NO_GROUP_DOCUMENT},
	{"5a",            "group_is_enabled",          403, WARN_GROUP_DISABLED},
	{"preconfigured", "group_is_for_use",          403, WARN_PRECONFIGURED_NO_CALL},
	{"5b",            "caller_is_member",          403, WARN_NOT_A_MEMBER},
	{"5c",            "type_suits_prearranged",    404, WARN_GROUP_IS_PREARRANGED},
	{"5d",            "type_suits_chat",           404, WARN_GROUP_IS_CHAT},
	{0},
};

static const struct step start_steps[] = {
	{"12a",           "is_or_becomes_affiliated",  403, WARN_NOT_AFFILIATED},
	{"12b",           "may_initiate",              403, WARN_MAY_NOT_INITIATE},
	{"affiliated",    "enough_are_affiliated",     480, WARN_TOO_FEW_AFFILIATED},
	{0},
};

static const struct step join_steps[] = {
	{"13a",           "is_or_becomes_affiliated",  403, WARN_NOT_AFFILIATED},
	{"13b",           "may_join",                  403, WARN_MAY_NOT_JOIN},
	{"media",         "offer_suits_call",          488, WARN_NONE},
	{"13d",           "call_has_room",             486, WARN_TOO_MANY_PARTICIPANTS},
	{0},
};

static const struct step rejoin_steps[] = {
	{"call",          "call_is_known",             404, WARN_NO_SUCH_CALL},
	{"media",         "offer_suits_call",          488, WARN_NONE},
	{"right",         "may_join",                  403, WARN_MAY_NOT_JOIN},
	{"affiliation",   "is_or_becomes_affiliated",  403, WARN_NOT_AFFILIATED},
	{"limit",         "call_has_room",             486, WARN_TOO_MANY_PARTICIPANTS},
	{0},
};

static const struct step chat_steps[] = {
	{"right",         "may_join",                  403, WARN_MAY_NOT_JOIN_CHAT},
	{"media",         "offer_suits_call",          488, WARN_NONE},
	{"limit",         "call_has_room",             486, WARN_TOO_MANY_PARTICIPANTS},
	{0},
};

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

const struct clause controlling_clause = {"10.1.1.4.2", first_steps};
static const struct clause of_document = {"6.3.5.2", document_steps};
static const struct clause of_start = {"10.1.1.4.2", start_steps};
static const struct clause of_join = {"10.1.1.4.2", join_steps};
static const struct clause of_rejoin = {"10.1.1.4.5.1", rejoin_steps};
static const struct clause of_chat = {"10.1.2.4.1.1", chat_steps};
static const struct clause of_temporary_group = {"6.3.5.2", temporary_steps};
static const struct clause of_constituent = {"10.1.1.5.y", constituent_steps};
static const struct clause of_chat_constituent = {"10.1.2.5.1.z", chat_constituent_steps};
static const struct clause of_link = {"10.1.1.5.2", link_steps};

int admission_add_clauses(void)
{
	return clause_add(&of_document) | clause_add(&of_start) | clause_add(&of_join) |
	       clause_add(&of_rejoin) | clause_add(&of_chat) | clause_add(&of_temporary_group) |
	       clause_add(&of_constituent) | clause_add(&of_chat_constituent) |
	       clause_add(&of_link);
}

static bool call_is_known(struct admission *admission)
{
	return !admission->request->session || call_for(admission->request);
}

/* By substring, since some clients run the two tags together. */
static bool has_mcptt_tags(struct admission *admission)
{
	struct pl rest = text_of(admission->request->preferences);
	bool has_mcptt = false;
	bool has_service = false;

	while (rest.l) {
		struct pl line = text_cut_line(&rest);

		if (!text_skip(&line, "Accept-Contact"))
			continue;
		has_mcptt |= text_contains(line, "g.3gpp.mcptt");
		has_service |= text_contains(line, "g.3gpp.icsi-ref") &&
			       text_contains(line, "3gpp-service.ims.icsi.mcptt");
	}
	return has_mcptt && has_service;
}

static bool asks_for(const struct admission *admission, const struct session_type *type)
{
	const struct message *invite = admission->request;

	return invite->session ||
	       session_type_find(info_get(invite->info, INFO_SESSION_TYPE)) == type;
}

static bool type_suits_prearranged(struct admission *admission)
{
	return admission->group->rules.is_chat || asks_for(admission, &prearranged_type);
}

static bool type_suits_chat(struct admission *admission)
{
	return !admission->group->rules.is_chat || asks_for(admission, &chat_type);
}

static bool is_urgent(const struct admission *admission)
{
	return is_granted(admission, DECLARE_EMERGENCY) || is_granted(admission, DECLARE_PERIL);
}

static bool is_or_becomes_affiliated(struct admission *admission)
{
	return admission_found(admission,
			       member_is_affiliated(admission->group, admission->member)) ||
	       is_urgent(admission) || (admission->named && admission->named->rules.is_chat);
}

/* 6.3.5.4 */
static bool may_initiate(struct admission *admission)
{
	return (admission->member->rights & MAY_INITIATE) && admission->group->rules.has_speech;
}

/* 6.3.5.3 */
static bool may_join(struct admission *admission)
{
	return (admission->member->rights & MAY_JOIN) && admission->group->rules.has_speech;
}

/* A call for help goes to whoever is there. */
static bool enough_are_affiliated(struct admission *admission)
{
	const struct group *group = admission->group;
	bool lacks_one = false;
	uint64_t count = group->regrouped_into ? UINT16_MAX : 0;
	bool *marks;

	if (is_urgent(admission) || !admission_found(admission, members_affiliated(&marks, group)))
		return true;
	for (size_t i = 0; i < group->count; i++) {
		/* Only its own server knows how many a constituent has. */
		count += group->members[i].is_group ? UINT16_MAX : marks[i];
		lacks_one |= group->members[i].must_be_affiliated && !marks[i];
	}
	mem_deref(marks);
	return !lacks_one && count >= group->rules.minimum_affiliated;
}

static bool offer_suits_call(struct admission *admission)
{
	const struct group_call *call = call_of_group(admission->group->id);

	return call ? focus_suits(call->focus, admission->request->media)
		    : focus_can_serve(admission->request->media);
}

/* A required member's place is kept. */
static bool call_has_room(struct admission *admission)
{
	const struct group_call *call = call_of_group(admission->group->id);
	const struct party *displaced = party_displaced_by(call, admission);

	return !call ||
	       count_participants(call) + call->start.awaited <
		       admission->group->rules.max_participants ||
	       (displaced && (displaced->state >= WAITING || displaced->is_awaited));
}

/*
 * When two servers invite each other, the constituent's invitation wins. A link that stands is
 * never displaced, since an INVITE that an outage has held up may arrive long after its time.
 */
static bool link_is_wanted(struct admission *admission)
{
	const struct group_call *call = call_of_group(admission->group->id);
	const struct party *link = party_find(call, admission->member->id, NULL);

	if (call && call->uplink)
		return call->uplink->state == RELINKING && !call->uplink->leg;
	return !link || link->state < WAITING;
}

const struct check admission_checks[] = {
	{"call_is_known", call_is_known},
	{"has_mcptt_tags", has_mcptt_tags},
	{"type_suits_prearranged", type_suits_prearranged},
	{"type_suits_chat", type_suits_chat},
	{"is_or_becomes_affiliated", is_or_becomes_affiliated},
	{"may_initiate", may_initiate},
	{"may_join", may_join},
	{"enough_are_affiliated", enough_are_affiliated},
	{"offer_suits_call", offer_suits_call},
	{"call_has_room", call_has_room},
	{"link_is_wanted", link_is_wanted},
	{0},
};

static bool is_link(enum entrance entrance)
{
	return entrance == FROM_CONSTITUENT || entrance == FROM_SUPERIOR;
}

static const struct clause *clause_for_document(const struct group *group, enum entrance entrance)
{
	if (entrance != AT_CONTROLLING)
		return group->rules.is_chat ? &of_chat_constituent : &of_constituent;
	return group && group->constituents ? &of_temporary_group : &of_document;
}

static const struct clause *clause_for_call(const struct admission *admission)
{
	if (admission->request->session)
		return &of_rejoin;
	if (admission->group->rules.is_chat)
		return &of_chat;
	return call_of_group(admission->group->id) ? &of_join : &of_start;
}

/* A link skips the checks on users: its own server has made them. */
static void enter_link(struct leg *leg, const struct message *invite, struct group *group,
		       enum entrance entrance)
{
	struct member link = {
		.id = invite->info->values[entrance == FROM_SUPERIOR ? INFO_CALLING_GROUP_ID
								     : INFO_CALLING_USER_ID],
		.rights = MAY_DO_ALL,
		.is_group = true,
	};
	struct admission admission = {leg->call, invite, .group = group, .member = &link};

	call_apply_document(group);
	if (clause_admits_leg(&of_link, &admission, leg))
		seat_caller(leg, &admission, entrance);
}

void enter(struct leg *leg, const struct message *invite, struct group *group,
	   enum entrance entrance, const struct group *named)
{
	struct admission admission;
	bool is_newcomer = false;

	if (is_link(entrance)) {
		enter_link(leg, invite, group, entrance);
		return;
	}
	if (!member_admits(&admission, clause_for_document(group, entrance), leg, invite, group))
		return;
	admission.named = group_find(named, admission.member->id) ? named : NULL;
	if (!clause_admits_leg(&urgency_clause, &admission, leg) ||
	    !clause_admits_leg(clause_for_call(&admission), &admission, leg))
		return;

	const struct group *home = admission.named ? admission.named : group;
	int err = member_is_affiliated(group, admission.member);

	if (err == ENOENT || (admission.named && home->rules.is_chat))
		err = member_affiliate(home, admission.member->id, &is_newcomer);
	if (err) {
		leg_close_with(&leg, message_for_error(err));
		return;
	}
	seat_caller(leg, &admission, entrance);
	if (is_newcomer)
		member_brief(home, admission.member->id);
}

static void admit(struct leg *leg, const struct message *invite, struct group *group)
{
	if (!group || invite->session || !regroup_service ||
	    !regroup_service->divert(leg, invite, group))
		enter(leg, invite, group, AT_CONTROLLING, NULL);
}

void control(struct leg *caller, const struct message *invite, const struct session_type *type)
{
	const struct group_call *rejoined = invite->session ? call_for(invite) : NULL;
	struct message *request = message_copy(invite);

	(void)type;
	if (!request ||
	    (rejoined && message_set_info(request, INFO_REQUEST_URI, rejoined->group->id)))
		leg_close(&caller, NULL);
	else
		groups_serve(caller, request, admit);
	mem_deref(request);
}

static bool another_is_affiliated(const struct admission *admission)
{
	const struct group *group = admission->group;

	for (size_t i = 0; i < group->count; i++) {
		if (&group->members[i] != admission->member &&
		    !member_is_affiliated(group, &group->members[i]))
			return true;
	}
	return group->regrouped_into != NULL;
}

static void explain_entry(struct admission *admission, enum entrance entrance)
{
	static const struct step last = {"affiliated", "another_is_affiliated", 480,
					 WARN_TOO_FEW_AFFILIATED};
	const struct group *group = admission->group;

	admission->member = group_find(group, user_named_in(admission->request));
	if (group && !admission->member && group->count &&
	    uri_list_length(group->constituents) > uri_list_length(group->local_constituents))
		explanation_goes_on(admission->call, "the servers of the other constituents");
	else if (explanation_admits(clause_for_document(group, entrance), admission) &&
		 explanation_admits(&urgency_clause, admission) &&
		 explanation_admits(clause_for_call(admission), admission) &&
		 clause_for_call(admission) == &of_start)
		explanation_note(admission, of_start.number, &last,
				 another_is_affiliated(admission));
}

void explain_group_call(struct call *call, const struct message *invite)
{
	static const struct step regrouped = {"6", "group_is_not_regrouped", 403, WARN_REGROUPED};
	struct admission admission = {call, invite, .role = SERVICE_CONTROLLING};
	struct group *named;
	struct group *temporary = NULL;
	uint16_t status = groups_find(&named, group_named_in(invite));

	admission.group = named;
	if (status != GROUP_FOUND && status != GROUP_UNKNOWN) {
		explanation_goes_on(
			call, "the group management server, which has not given the document");
	} else if (named && named->regrouped_into && named->by_message) {
		explanation_note(&admission, of_document.number, &regrouped, false);
	} else if (named && named->host_is_remote) {
		explain_entry(&admission, AT_NON_CONTROLLING);
	} else {
		if (named && group_find(named, user_named_in(invite)) && named->regrouped_into) {
			groups_find(&temporary, named->regrouped_into);
			admission.group = temporary;
			admission.named = named;
		}
		explain_entry(&admission, AT_CONTROLLING);
	}
	mem_deref(temporary);
	mem_deref(named);
}
