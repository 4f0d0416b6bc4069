/* One member's part in a group call, at the controlling function. */

#include "base/text.h"
#include "call/ledger.h"
#include "calls.h"
#include "media/bridge.h"

enum {
	BUCKETS = 4096
};

static struct hash *by_user;

struct party *party_find(const struct group_call *call, const char *user, const struct party *after)
{
	if (!call || !user || call->fsm.state == ENDING)
		return NULL;
	for (struct le *le = after ? after->in_by_user.next
				   : list_head(hash_list(by_user, hash_joaat_str(user)));
	     le; le = le->next) {
		struct party *party = le->data;

		if (party->call == call && str_cmp(party->user, user) == 0)
			return party;
	}
	return NULL;
}

void party_schedule(struct party *party)
{
	if (!party->in_work.list)
		list_append(&party->call->work, &party->in_work, party);
	job_start(&party->call->job);
}

void party_enter(struct party *party, enum party_state state)
{
	struct group_call *call = party->call;

	call->counts[party->state]--;
	call->counts[state]++;
	party->state = state;
	tmr_cancel(&party->timer);
	list_unlink(&party->in_work);
	if (state == IN_RESERVE)
		list_append(&call->reserve, &party->in_work, party);
	else if (state == TO_INVITE)
		party_schedule(party);
	else if (state == PRESENT)
		conference_changed(call);
}

struct party *party_add(struct group_call *call, const struct member *member,
			enum party_state state)
{
	struct party *party = mem_zalloc(sizeof(*party), NULL);

	if (!party)
		return NULL;
	party->call = call;
	party->user = mem_ref(member->id);
	party->link = member->is_group ? LINK_TO_CONSTITUENT : NO_LINK;
	call->counts[party->state]++;
	list_append(&call->parties, &party->in_call, party);
	hash_append(by_user, hash_joaat_str(party->user), &party->in_by_user, party);
	party_enter(party, state);
	return party;
}

void party_drop(struct party *party, const struct message *ending)
{
	struct group_call *call = party->call;

	call->counts[party->state]--;
	if (party->state == PRESENT)
		conference_changed(call);
	if (party->endpoint)
		bridge_disconnect(party->endpoint);
	if (call->uplink == party)
		call->uplink = NULL;
	conference_forget_link(party);
	leg_close(&party->leg, ending);
	list_unlink(&party->in_call);
	list_unlink(&party->in_work);
	hash_unlink(&party->in_by_user);
	tmr_cancel(&party->timer);
	mem_deref(party->endpoint);
	mem_deref(party->client_id);
	mem_deref(party->home);
	mem_deref(party->far_focus);
	mem_deref(party->user);
	mem_deref(party);
}

static bool takes_call_along(const struct party *party)
{
	const struct group_call *call = party->call;
	const struct party *first = party_find(call, party->user, NULL);

	if (!party->has_called || str_cmp(party->user, call->initiator) != 0 || first != party ||
	    party_find(call, party->user, party))
		return false;
	return call->is_broadcast || (call->group->rules.ends_when_initiator_leaves &&
				      !call->group->rules.is_chat && !party->link);
}

void party_remove(struct party *party, struct message *ending)
{
	struct group_call *call = party->call;
	/* A chat's first member does not lose it because others decline. */
	bool counts = party->state >= WAITING ||
		      (!call->group->rules.is_chat && party->state != RELINKING);

	bool is_chats_link = party->link && call->group->rules.is_chat;

	if (takes_call_along(party))
		call_end(call, message_ending(480, "initiator-left"));
	start_note_failure(party, ending);
	party_drop(party, ending);
	mem_deref(ending);
	call_settle(call);
	if (counts && !(is_chats_link && count_participants(call)))
		call_apply_release_policy(call);
}

void party_move(struct party *party, struct group_call *to, bool was_talking)
{
	enum party_state state = party->state;

	if (state == PRESENT)
		conference_changed(party->call);
	party->call->counts[state]--;
	party->call = to;
	to->counts[state]++;
	list_unlink(&party->in_call);
	list_unlink(&party->in_work);
	list_append(&to->parties, &party->in_call, party);
	if (state != INVITED)
		party_enter(party, state);
	if (state < WAITING)
		return;
	party_apply_rights(party);
	bridge_move(party->endpoint, to->focus->bridge, was_talking);
	party_schedule(party);
}

const struct member *party_member(const struct party *party, const struct group *group)
{
	static const struct member guest = {.rights = MAY_JOIN | MAY_WATCH};
	static const struct member superior = {.rights = MAY_DO_ALL, .is_group = true};

	if (party->link == LINK_TO_SUPERIOR)
		return &superior;
	if (party->is_guest)
		return group_find(group, party->home) ? &guest : NULL;
	return group_find(group, party->user);
}

struct floor_rights party_rights(const struct party *party)
{
	const struct group_call *call = party->call;
	const struct member *member = party_member(party, call->group);

	return (struct floor_rights){
		.apply = true,
		.priority = member ? member->priority : 0,
		.receive_only = !member || member->receive_only ||
				(call->is_broadcast && str_cmp(party->user, call->initiator) != 0),
	};
}

void party_apply_rights(struct party *party)
{
	enum urgency declared = ORDINARY;

	if (!party->endpoint)
		return;
	if (party->call->urgency)
		store_urgency(&declared, party->call->group->id, party->user);

	struct floor_rights rights = party_rights(party);

	/* One who may call for help may also speak. */
	rights.receive_only &= declared != EMERGENCY;
	bridge_set_rights(party->endpoint, rights);
	bridge_set_emergency(party->endpoint, declared == EMERGENCY);
	bridge_set_peril(party->endpoint, declared == IMMINENT_PERIL);
}

void party_take_endpoint(struct party *party, struct endpoint *endpoint)
{
	party->endpoint = mem_ref(endpoint);
	bridge_admit(party->call->focus->bridge, endpoint);
	bridge_name_party(endpoint, party->user);
	party_apply_rights(party);
}

/* Only two clients that have named themselves can be told apart. */
struct party *party_displaced_by(const struct group_call *call, const struct admission *admission)
{
	const char *client_id = info_get(admission->request->info, INFO_CLIENT_ID);
	struct party *party = party_find(call, admission->member->id, NULL);

	while (party && party->client_id && client_id && str_cmp(party->client_id, client_id) != 0)
		party = party_find(call, party->user, party);
	return party;
}

int party_join(struct party **result, struct group_call *call, struct leg *leg,
	       const struct admission *admission)
{
	const struct message *invite = admission->request;
	struct party *displaced = party_displaced_by(call, admission);
	struct party *party = party_add(call, admission->member, WAITING);

	if (!party)
		return ENOMEM;
	ledger_forget(leg->call);
	party->leg = leg;
	party->has_called = true;
	party->client_id = mem_ref(invite->info->values[INFO_CLIENT_ID]);
	leg_set_handler(leg, party_take_event, party);

	party_take_endpoint(party, invite->endpoint);
	*result = party;
	if (!displaced)
		return 0;

	struct message *ending = message_ending(487, "joined-afresh");

	party->is_awaited = displaced->is_awaited;
	party->is_undecided = displaced->is_undecided;
	start_note_leaver(displaced);
	if (displaced == call->start.initiator)
		call->start.initiator = party;
	party_drop(displaced, ending);
	mem_deref(ending);
	return 0;
}

void party_answer(struct party *party, struct message *answer)
{
	party->told = urgency_in(answer);
	leg_send(party->leg, LEG_ANSWER, link_mark(answer, party) ? NULL : answer);
	party_enter(party, PRESENT);
	if (party->link)
		link_connected(party);
	if (party->told != party->call->urgency)
		party_schedule(party);
}

int parties_open(void)
{
	return hash_alloc(&by_user, BUCKETS);
}

void parties_close(void)
{
	by_user = mem_deref(by_user);
}
