/* TS 24.379 10.1.1.4.2 steps 12d to 12f and 13e to 13o, and a chat's join: an admitted caller. */
#include "base/settings.h"
#include "base/text.h"
#include "calls.h"
#include "media/bridge.h"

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

static bool starts_by_inviting(const struct admission *admission, enum entrance entrance)
{
	return !admission->group->rules.is_chat || entrance == FROM_SUPERIOR;
}

static int join(struct party **party, struct group_call *call, struct leg *leg,
		const struct admission *admission, enum entrance entrance)
{
	struct party *old_link = entrance == FROM_SUPERIOR ? call->uplink : NULL;

	if (old_link)
		party_drop(old_link, NULL);

	int err = party_join(party, call, leg, admission);

	if (err)
		return err;
	(*party)->home = admission->named ? mem_ref(admission->named->id) : NULL;
	if (entrance == FROM_SUPERIOR) {
		(*party)->link = LINK_TO_SUPERIOR;
		call->uplink = *party;
		SHARE(call->superior, (*party)->user);
		change_follow_cancellation(*party, admission->request);
	}
	if ((*party)->link)
		(*party)->far_focus = mem_ref(admission->request->contact);
	party_apply_rights(*party);
	return 0;
}

static void join_running_call(struct party *party, struct message *answer)
{
	struct group_call *call = party->call;

	answer->warnings.code = call->group->rules.is_chat ? WARN_NONE : WARN_SESSION_EXISTS;
	bridge_decline_request(party->endpoint);
	start_note_answer(party);
	if (party->link)
		party_answer(party, answer);
	start_advance(call);
	if (call->fsm.state != ENDING && party->state == WAITING)
		party_answer(party, answer);
	call_settle(call);
}

void seat_caller(struct leg *leg, const struct admission *admission, enum entrance entrance)
{
	struct group_call *call = call_of_group(admission->group->id);
	bool invites = starts_by_inviting(admission, entrance);
	bool is_new = !call;
	bool waits = is_new && (invites || entrance == AT_NON_CONTROLLING);
	struct party *party = NULL;
	int err = is_new ? call_begin(&call, admission->group, admission->call, admission->request,
				      waits ? STARTING : RUNNING)
			 : 0;

	if (!err && is_new)
		SHARE(call->initiator, admission->member->id);
	if (!err)
		err = join(&party, call, leg, admission, entrance);
	if (err) {
		leg_close_with(&leg, message_for_error(err));
		if (call && is_new)
			call_end(call, message_for_error(err));
		return;
	}

	err = emergency_apply(admission, is_new && invites);

	struct message *answer = err ? NULL : make_answer(call, admission);

	if (!answer) {
		party_remove(party, message_for_error(err ? err : ENOMEM));
		return;
	}
	if (is_new && entrance == WHILE_CUT_OFF)
		link_to_superior(call, RELINKING);
	if (waits)
		err = start_begin(party, answer, entrance);
	else if (party == call->start.initiator)
		start_pass_to(party, answer);
	else
		join_running_call(party, answer);
	if (err)
		call_end(call, message_for_error(err));
	mem_deref(answer);
}
