/* One member's part in a group call, at the controlling function. */

#include "base/text.h"
#include "call/aliases.h"
#include "call/controlling.h"
#include "call/ledger.h"
#include "media/bridge.h"
#include "private.h"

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

struct party *party_next(const struct group_call *call, const struct party *after)
{
	return call ? list_ledata(after ? after->in_call.next : call->parties.head) : NULL;
}

struct party_facts party_about(const struct party *party)
{
	return (struct party_facts){
		.call = party->call,
		.kind = party->kind,
		.state = party->fsm.state,
		.user = party->user,
		.leg = party->leg,
		.endpoint = party->endpoint,
		.told = party->told,
		.attachment = party->attachment,
	};
}

void party_attach(struct party *party, void *attachment)
{
	party->attachment = attachment;
}

void party_note_told(struct party *party, enum urgency urgency)
{
	party->told = urgency;
}

void party_schedule(struct party *party)
{
	if (!party->in_work.list)
		list_append(&party->call->work, &party->in_work, party);
	job_start(&party->call->job);
}

/* Puts it where its call keeps those of its state. */
static void take_place(struct party *party)
{
	list_unlink(&party->in_work);
	if (party->fsm.state == IN_RESERVE)
		list_append(&party->call->reserve, &party->in_work, party);
	else if (party->fsm.state == TO_INVITE)
		party_schedule(party);
	else if (party_is_present(party))
		conference_changed(party->call, NULL);
}

static void count_in(const struct party *party)
{
	party->call->counts[party->fsm.state]++;
	party->call->server_counts[party->fsm.state] += party->kind != PARTY_MEMBER;
}

static void count_out(const struct party *party)
{
	party->call->counts[party->fsm.state]--;
	party->call->server_counts[party->fsm.state] -= party->kind != PARTY_MEMBER;
}

void party_enter(struct party *party, enum party_state state)
{
	bool stays_present = party_is_present(party) && state >= PRESENT;

	count_out(party);
	fsm_enter(&party->fsm, state);
	count_in(party);
	if (!stays_present)
		take_place(party);
}

struct party *party_add(struct group_call *call, char *user, enum party_kind kind,
			enum party_state state)
{
	struct party *party = mem_zalloc(sizeof(*party), NULL);

	if (!party)
		return NULL;
	party->call = call;
	party->user = mem_ref(user);
	party->kind = kind;
	fsm_start(&party->fsm, party_states, state, party);
	count_in(party);
	list_append(&call->parties, &party->in_call, party);
	hash_append(by_user, hash_joaat_str(party->user), &party->in_by_user, party);
	take_place(party);
	if (kind == PARTY_MEMBER || !seam()->adopt(party))
		return party;
	party_drop(party, NULL);
	return NULL;
}

void party_drop(struct party *party, const struct message *ending)
{
	struct group_call *call = party->call;

	count_out(party);
	if (party_is_present(party))
		conference_changed(call, NULL);
	if (party->endpoint)
		bridge_disconnect(party->endpoint);
	conference_forget(party);
	mem_deref(party->attachment);
	leg_close(&party->leg, ending);
	list_unlink(&party->in_call);
	list_unlink(&party->in_work);
	hash_unlink(&party->in_by_user);
	fsm_stop(&party->fsm);
	mem_deref(party->endpoint);
	mem_deref(party->client_id);
	mem_deref(party->alias);
	mem_deref(party->report);
	mem_deref(party->user);
	mem_deref(party);
}

static bool takes_call_along(const struct party *party)
{
	const struct group_call *call = party->call;
	const struct party *first = party_find(call, party->user, NULL);

	if (!party_has_called(party) || str_cmp(party->user, call->initiator) != 0 ||
	    first != party || party_find(call, party->user, party))
		return false;
	return call->is_broadcast ||
	       (call->group->rules.ends_when_initiator_leaves && !call->group->rules.is_chat &&
		party->kind == PARTY_MEMBER && !seam()->focus_of(call));
}

void party_remove(struct party *party, struct message *ending)
{
	struct group_call *call = party->call;
	/* A chat's first member does not lose it because others decline. */
	bool counts = party_has_joined(party) ||
		      (!call->group->rules.is_chat && party->fsm.state != DORMANT &&
		       party->fsm.state != RECALLED);
	bool is_chats_server = party->kind != PARTY_MEMBER && call->group->rules.is_chat;

	if (takes_call_along(party))
		call_end(call, message_ending(480, "initiator-left"));
	start_note_failure(party, ending);
	party_drop(party, ending);
	mem_deref(ending);
	call_settle(call);
	if (counts && !(is_chats_server && count_participants(call)))
		call_apply_release_policy(call);
}

void party_move(struct party *party, struct group_call *to, bool was_talking)
{
	struct party *twin = party_find(to, party->user, NULL);

	hearing_follow(party, to);
	party->part = NO_PART;
	if (twin && !party_has_joined(twin)) {
		party->part = twin->part;
		party_drop(twin, NULL);
	}
	if (party_is_present(party))
		conference_changed(party->call, NULL);
	count_out(party);
	party->call = to;
	count_in(party);
	list_unlink(&party->in_call);
	list_append(&to->parties, &party->in_call, party);
	take_place(party);
	if (!party_has_joined(party))
		return;
	party_apply_rights(party);
	bridge_move(party->endpoint, to->focus->bridge, was_talking);
	party_schedule(party);
	start_note_answer(party);
}

struct floor_rights party_rights(const struct party *party)
{
	const struct group_call *call = party->call;
	const struct member *member = seam()->member_of(party, call->group);

	return (struct floor_rights){
		.apply = true,
		.priority = party->kind != PARTY_MEMBER ? UINT8_MAX
			    : member			? member->priority
							: 0,
		.is_dispatcher = member && member->is_dispatcher,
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

void party_take_endpoint(struct party *party, const struct message *message)
{
	party->endpoint = mem_ref(message->endpoint);
	bridge_admit(party->call->focus->bridge, party->endpoint);
	bridge_name_party(party->endpoint, party->user);
	party_apply_rights(party);
	if (party->kind != PARTY_MEMBER)
		return;
	party->alias = alias_presented(message, party->user, party->call->group->id);
	controlling_introduce(message, party->alias);
}

void party_note_declarer(struct party *party, const struct message *message)
{
	if (party->kind != PARTY_MEMBER && party->call->urgency &&
	    urgency_in(message) == party->call->urgency)
		bridge_add_declarer(party->endpoint, user_named_in(message));
}

bool parties_name_declarer(const struct group_call *call, const char *user)
{
	for (const struct party *party = NULL; (party = party_next(call, party));) {
		if (party->endpoint && uri_list_has(party->endpoint->declarers, user))
			return true;
	}
	return false;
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
	       const struct admission *admission, enum party_kind kind)
{
	const struct message *invite = admission->request;
	struct party *displaced = party_displaced_by(call, admission);
	struct party *party = party_add(call, admission->member->id, kind, WAITING);

	if (!party)
		return ENOMEM;
	ledger_forget(leg->call);
	party->leg = leg;
	party->client_id = mem_ref(invite->info->values[INFO_CLIENT_ID]);
	leg_set_handler(leg, party_take_event, party);

	party_take_endpoint(party, invite);
	ledger_add_party(call->log, party->user);
	hearing_note_answer(call, party->user);
	*result = party;
	if (!displaced)
		return 0;

	struct message *ending = message_ending(487, "joined-afresh");

	party->part = displaced->part == AWAITED ? AWAITED : NO_PART;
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
	leg_send(party->leg, LEG_ANSWER, seam()->mark(answer, party) ? NULL : answer);
	party_enter(party, PRESENT);
	seam()->on_party(party, PARTY_IS_CONNECTED, NULL);
	if (party_is_owed_news(party))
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
