/*
 * TS 24.379 10.1.1.4.2 and 10.1.2.4.1.1: whom the controlling function lets start or join a call.
 */
#include "../affiliation/affiliation.h"
#include "../emergency/emergency.h"
#include "base/errors.h"
#include "base/text.h"
#include "call/explain.h"
#include "media/focus.h"
#include "private.h"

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
/* clang-format on */

const struct clause admission_clause = {"10.1.1.4.2", first_steps};
static const struct clause of_document = {"6.3.5.2", document_steps};
static const struct clause of_start = {"10.1.1.4.2", start_steps};
static const struct clause of_join = {"10.1.1.4.2", join_steps};
static const struct clause of_rejoin = {"10.1.1.4.5.1", rejoin_steps};
static const struct clause of_chat = {"10.1.2.4.1.1", chat_steps};

static bool call_is_known(struct admission *admission)
{
	return !admission->request->session || call_for(admission->request);
}

/* By substring, since some clients run the two tags together. */
static bool has_mcptt_tags(struct admission *admission)
{
	struct pl rest = text_of(admission->request->preferences);
	bool has_header = false;
	bool has_mcptt = false;
	bool has_service = false;

	while (rest.l) {
		struct pl line = text_cut_line(&rest);

		if (!text_skip(&line, "Accept-Contact"))
			continue;
		has_header = true;
		has_mcptt |= text_contains(line, "g.3gpp.mcptt");
		has_service |= text_contains(line, "g.3gpp.icsi-ref") &&
			       text_contains(line, "3gpp-service.ims.icsi.mcptt");
	}
	/* 6.3.4.1.x gives a non-controlling function's INVITE no such header. */
	return has_header ? has_mcptt && has_service : admission->request->focus;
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
	return act_is_granted(admission, DECLARE_EMERGENCY) ||
	       act_is_granted(admission, DECLARE_PERIL);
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
	uint64_t count = seam()->reaches_beyond(group) ? UINT16_MAX : 0;
	bool *marks;

	if (is_urgent(admission) || !admission_found(admission, members_affiliated(&marks, group)))
		return true;
	for (size_t i = 0; i < group->count; i++) {
		/* Only that server knows how many it stands for. */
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
	       count_places(call, WAITING) + call->start.awaited <
		       max_places(call, admission->group) ||
	       (displaced && (party_has_joined(displaced) || displaced->part == AWAITED));
}

static const struct check checks[] = {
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
	{0},
};

int admission_open(void)
{
	return FIRST_ERROR(checks_add(checks), clause_add(&of_document), clause_add(&of_start),
			   clause_add(&of_join), clause_add(&of_rejoin), clause_add(&of_chat));
}

static const struct clause *clause_for_document(const struct entry *entry)
{
	return entry->of_document ? entry->of_document : &of_document;
}

static const struct clause *clause_for_call(const struct admission *admission)
{
	if (admission->request->session)
		return &of_rejoin;
	if (admission->group->rules.is_chat)
		return &of_chat;
	return call_of_group(admission->group->id) ? &of_join : &of_start;
}

void admission_admit(struct leg *leg, const struct message *invite, struct group *group,
		     const struct entry *entry)
{
	struct admission admission;
	bool is_newcomer = false;

	if (!member_admits(&admission, clause_for_document(entry), leg, invite, group))
		return;
	admission.named = group_find(entry->named, admission.member->id) ? entry->named : NULL;
	if (!clause_admits_leg(&emergency_clause, &admission, leg) ||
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
	joining_take(leg, &admission, entry);
	if (is_newcomer)
		member_brief(home, admission.member->id, NULL);
}

static void admit(struct leg *leg, const struct message *invite, struct group *group)
{
	if (!group || invite->session || !seam_diverts(leg, invite, group))
		seam()->enter(leg, invite, group, AT_CONTROLLING, NULL);
}

void admission_control(struct leg *caller, const struct message *invite,
		       const struct session_type *type)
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
	return seam()->reaches_beyond(group);
}

void admission_explain_entry(struct admission *admission, const struct entry *entry)
{
	static const struct step last = {"affiliated", "another_is_affiliated", 480,
					 WARN_TOO_FEW_AFFILIATED};
	const struct group *group = admission->group;

	admission->member = group_find(group, user_named_in(admission->request));
	admission->named = entry->named;
	if (explanation_admits(clause_for_document(entry), admission) &&
	    explanation_admits(&emergency_clause, admission) &&
	    explanation_admits(clause_for_call(admission), admission) &&
	    clause_for_call(admission) == &of_start)
		explanation_note(admission, of_start.number, &last,
				 another_is_affiliated(admission));
}

void admission_explain(struct call *call, const struct message *invite)
{
	struct group *group;
	uint16_t status = groups_find(&group, group_named_in(invite));

	if (status == GROUP_FOUND || status == GROUP_UNKNOWN)
		seam()->explain(&(struct admission){call, invite, .role = SERVICE_CONTROLLING,
						    .group = group});
	else
		explanation_goes_on(
			call, "the group management server, which has not given the document");
	mem_deref(group);
}
