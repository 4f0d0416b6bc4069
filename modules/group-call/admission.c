/* TS 24.379 10.1.1.4.2 and 10.1.2.4.1.1: whom the controlling function lets start or join a call.
 */
#include "base/settings.h"
#include "base/text.h"
#include "calls.h"
#include "media/bridge.h"
#include "media/focus.h"
#include "store/store.h"

/* clang-format off */
static const struct step first_steps[] = {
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

const struct clause controlling_clause = {"10.1.1.4.2", first_steps};
static const struct clause of_document = {"6.3.5.2", document_steps};
static const struct clause of_start = {"10.1.1.4.2", start_steps};
static const struct clause of_join = {"10.1.1.4.2", join_steps};
static const struct clause of_rejoin = {"10.1.1.4.5.1", rejoin_steps};
static const struct clause of_chat = {"10.1.2.4.1.1", chat_steps};

int admission_add_clauses(void)
{
	return clause_add(&of_document) | clause_add(&of_start) | clause_add(&of_join) |
	       clause_add(&of_rejoin) | clause_add(&of_chat);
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
	       is_urgent(admission);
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
	uint32_t count = 0;
	bool *marks;

	if (is_urgent(admission) || !admission_found(admission, members_affiliated(&marks, group)))
		return true;
	for (size_t i = 0; i < group->count; i++) {
		count += marks[i];
		lacks_one |= group->members[i].must_be_affiliated && !marks[i];
	}
	mem_deref(marks);
	return !lacks_one && count >= group->rules.minimum_affiliated;
}

static bool offer_suits_call(struct admission *admission)
{
	const struct group_call *call = call_of_group(admission->group->id);

	return !call || focus_suits(call->focus, admission->request->media);
}

static bool call_has_room(struct admission *admission)
{
	const struct group_call *call = call_of_group(admission->group->id);
	const struct party *displaced = party_displaced_by(call, admission->request);

	return !call || count_participants(call) < admission->group->rules.max_participants ||
	       (displaced && displaced->state >= WAITING);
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
	{0},
};

/* 6.3.3.2.3.2 and 6.3.3.2.4.2. NULL when out of memory. */
static struct message *make_answer(const struct group_call *call, const struct admission *admission)
{
	struct message *answer = message_copy(&(struct message){
		.status = 200,
		.focus = true,
		.asserted_identity = settings->identities[SERVICE_CONTROLLING],
		.session = call->name,
		.media = call->focus->remote,
	});
	bool in_part;

	if (answer && (message_set_info(answer, INFO_CALLING_GROUP_ID, call->group->id) ||
		       emergency_answer(answer, admission, &in_part)))
		return mem_deref(answer);
	return answer;
}

/* Steps 12d and 12f, 13e to 13o, and a chat's join. */
static void seat(struct leg *leg, const struct admission *admission, struct group_call *call)
{
	bool is_chat = admission->group->rules.is_chat;
	bool is_new = !call;
	struct party *party = NULL;
	int err = is_new ? call_begin(&call, admission) : 0;

	if (!err)
		err = party_join(&party, call, leg, admission);
	if (err) {
		leg_close_with(&leg, message_for_error(err));
		if (call && is_new)
			call_end(call, message_for_error(err));
		return;
	}

	err = emergency_apply(admission, is_new && !is_chat);

	struct message *answer = err ? NULL : make_answer(call, admission);

	if (!answer) {
		party_remove(party, message_for_error(err ? err : ENOMEM));
		return;
	}
	if (is_new && !is_chat) {
		err = start_begin(party, answer);
	} else {
		answer->warnings.code = is_chat ? WARN_NONE : WARN_SESSION_EXISTS;
		bridge_decline_request(party->endpoint);
		start_note_answer(party);
		start_advance(call);
		if (call->fsm.state != ENDING)
			party_answer(party, answer);
		call_settle(call);
	}
	if (err)
		call_end(call, message_for_error(err));
	mem_deref(answer);
}

static void admit(struct leg *leg, const struct message *invite, struct group *group)
{
	struct admission admission;
	bool is_newcomer = false;

	if (!member_admits(&admission, &of_document, leg, invite, group))
		return;

	struct group_call *call = call_of_group(group->id);

	if (!clause_admits_leg(&urgency_clause, &admission, leg) ||
	    !clause_admits_leg(invite->session	      ? &of_rejoin
			       : group->rules.is_chat ? &of_chat
			       : call		      ? &of_join
						      : &of_start,
			       &admission, leg))
		return;

	int err = member_is_affiliated(group, admission.member);

	if (err == ENOENT) {
		err = store_write_begin();
		err = store_write_end(
			err ? err : member_affiliate(group, admission.member, &is_newcomer));
	}
	if (err) {
		leg_close_with(&leg, message_for_error(err));
		return;
	}
	seat(leg, &admission, call);
	if (is_newcomer)
		alerts_tell_newcomer(group, admission.member->id);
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
