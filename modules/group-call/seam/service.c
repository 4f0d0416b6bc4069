/* What other modules may ask of group calls. */
#include "../affiliation/affiliation.h"
#include "../alerts/alerts.h"
#include "../controlling/controlling.h"
#include "../emergency/emergency.h"
#include "../participating/participating.h"
#include "seam.h"

/* For an identity that nobody knows, either type gives the refusal. */
static const struct session_type *type_of_session(const struct message *invite)
{
	const struct shown_session *shown = session_of(invite);
	const struct group_call *call = call_for(invite);

	if (shown)
		return shown->type;
	return call && call_about(call).group->rules.is_chat ? &chat_type : &prearranged_type;
}

static void review(void)
{
	calls_review();
	members_review();
}

static bool has_call(const char *group)
{
	return call_of_group(group) != NULL;
}

static const char *superior_of(const char *group)
{
	const struct group_call *call = call_of_group(group);

	return call ? seam()->focus_of(call) : NULL;
}

static void enter(struct leg *leg, const struct message *invite, struct group *group,
		  enum entrance entrance, const struct group *named)
{
	seam()->enter(leg, invite, group, entrance, named);
}

static void end_call(const char *group, const char *cause)
{
	if (has_call(group))
		call_end(call_of_group(group), message_ending(480, cause));
}

static void tell_members(struct message *notice, struct group *group)
{
	notice_send(notice, group, ALL_OTHERS);
}

static const struct group_call_verbs verbs = {
	.call_of = call_of_group,
	.find_party = party_find,
	.next_party = party_next,
	.about_call = call_about,
	.about_party = party_about,
	.attach_to_call = call_attach,
	.attach_to_party = party_attach,
	.admit = admission_admit,
	.join = joining_take,
	.explain = admission_explain_entry,
	.begin_like = call_begin_like,
	.end = call_end,
	.pass_names = call_pass_names,
	.settle = call_settle,
	.apply_release_policy = call_apply_release_policy,
	.apply_document = document_apply,
	.set_document = call_set_document,
	.review_parties = document_review_parties,
	.invite = invitations_add,
	.invite_members = invitations_add_members,
	.add_party = party_add,
	.schedule = party_schedule,
	.move = party_move,
	.drop = party_drop,
	.remove = party_remove,
	.change_roster = conference_changed,
	.set_urgency = call_set_urgency,
	.note_told = party_note_told,
	.declare = emergency_apply,
	.end_emergency = emergency_end,
	.take_alert = alert_request_take,
	.send_notice = notice_send_by,
};

const struct group_service seam_service = {
	.type_of_session = type_of_session,
	.review = review,
	.enter = enter,
	.has_call = has_call,
	.superior_of = superior_of,
	.end_call = end_call,
	.tell_members = tell_members,
	.tell_user = notice_send_to,
	.calls = &verbs,
};
