/* TS 24.379 10.1.1.4.2 steps 12d to 12f and 13e to 13o, and a chat's join: an admitted caller. */
#include "../emergency/emergency.h"
#include "base/settings.h"
#include "base/text.h"
#include "media/bridge.h"
#include "private.h"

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

static void join_running_call(struct party *party, struct message *answer)
{
	struct group_call *call = party->call;

	answer->warnings.code = call->group->rules.is_chat ? WARN_NONE : WARN_SESSION_EXISTS;
	bridge_decline_request(party->endpoint);
	start_note_answer(party);
	if (party->kind != PARTY_MEMBER)
		party_answer(party, answer);
	start_advance(call);
	if (call->fsm.state != ENDING && party->fsm.state == WAITING)
		party_answer(party, answer);
	call_settle(call);
}

void joining_take(struct leg *leg, const struct admission *admission, const struct entry *entry)
{
	struct group_call *call = call_of_group(admission->group->id);
	bool invites = !admission->group->rules.is_chat || entry->kind == PARTY_FOCUS;
	bool is_new = !call;
	bool waits = is_new && (invites || entry->is_held);
	struct party *party = NULL;
	int err = is_new ? call_begin(&call, admission->group, admission->call, admission->request,
				      waits ? STARTING : RUNNING)
			 : 0;

	if (!err && is_new)
		SHARE(call->initiator, admission->member->id);
	if (!err)
		err = party_join(&party, call, leg, admission, entry->kind);
	if (err) {
		leg_close_with(&leg, message_for_error(err));
		if (call && is_new)
			call_end(call, message_for_error(err));
		return;
	}

	err = entry->on_joined ? entry->on_joined(party, admission) : 0;
	party_apply_rights(party);
	if (entry->kind == PARTY_FOCUS && call->urgency &&
	    urgency_in(admission->request) == call->urgency)
		reports_renew(call);
	if (!err)
		err = emergency_apply(admission, is_new && invites);
	party_note_declarer(party, admission->request);

	struct message *answer = err ? NULL : make_answer(call, admission);

	if (!answer) {
		party_remove(party, message_for_error(err ? err : ENOMEM));
		return;
	}
	if (is_new && entry->on_begun)
		entry->on_begun(call);
	if (waits)
		err = start_begin(party, answer, entry->is_held);
	else if (party == call->start.initiator)
		start_pass_to(party, answer);
	else
		join_running_call(party, answer);
	if (err)
		call_end(call, message_for_error(err));
	mem_deref(answer);
}
