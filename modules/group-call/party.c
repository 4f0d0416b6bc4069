/* One member's part in a group call, at the controlling function. */
#include "base/settings.h"
#include "base/text.h"
#include "calls.h"
#include "media/bridge.h"

enum {
	BUCKETS = 4096,
	RETRY_MS = 1000, /* for a re-INVITE that has crossed the party's own */
	TRIES_MAX = 5,
};

static struct hash *by_user;
static leg_handler on_leg_event;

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
	leg_close(&party->leg, ending);
	list_unlink(&party->in_call);
	list_unlink(&party->in_work);
	hash_unlink(&party->in_by_user);
	tmr_cancel(&party->timer);
	mem_deref(party->endpoint);
	mem_deref(party->client_id);
	mem_deref(party->user);
	mem_deref(party);
}

void party_remove(struct party *party, struct message *ending)
{
	struct group_call *call = party->call;
	bool takes_call_along =
		party->has_called && str_cmp(party->user, call->initiator) == 0 &&
		!call->group->rules.is_chat &&
		(call->is_broadcast || call->group->rules.ends_when_initiator_leaves);
	/* A chat's first member does not lose it because others decline. */
	bool counts = party->state >= WAITING || !call->group->rules.is_chat;

	if (takes_call_along)
		call_end(call, message_ending(480, "initiator-left"));
	start_note_failure(party, ending);
	party_drop(party, ending);
	mem_deref(ending);
	call_settle(call);
	if (counts)
		call_apply_release_policy(call);
}

static struct floor_rights rights_of(const struct party *party)
{
	const struct group_call *call = party->call;
	const struct member *member = group_find(call->group, party->user);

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

	struct floor_rights rights = rights_of(party);

	/* One who may call for help may also speak. */
	rights.receive_only &= declared != EMERGENCY;
	bridge_set_rights(party->endpoint, rights);
	bridge_set_emergency(party->endpoint, declared == EMERGENCY);
	bridge_set_peril(party->endpoint, declared == IMMINENT_PERIL);
}

static void take_endpoint(struct party *party, struct endpoint *endpoint)
{
	party->endpoint = mem_ref(endpoint);
	bridge_name_party(endpoint, party->user);
	party_apply_rights(party);
}

/* Only two clients that have named themselves can be told apart. */
struct party *party_displaced_by(const struct group_call *call, const struct message *invite)
{
	const char *client_id = info_get(invite->info, INFO_CLIENT_ID);
	struct party *party = party_find(call, user_named_in(invite), NULL);

	while (party && party->client_id && client_id && str_cmp(party->client_id, client_id) != 0)
		party = party_find(call, party->user, party);
	return party;
}

int party_join(struct party **result, struct group_call *call, struct leg *leg,
	       const struct admission *admission)
{
	const struct message *invite = admission->request;
	struct party *displaced = party_displaced_by(call, invite);
	struct party *party = party_add(call, admission->member, WAITING);

	if (!party)
		return ENOMEM;
	party->leg = leg;
	party->has_called = true;
	party->client_id = mem_ref(invite->info->values[INFO_CLIENT_ID]);
	leg_set_handler(leg, on_leg_event, party);
	bridge_admit(call->focus->bridge, invite->endpoint);
	take_endpoint(party, invite->endpoint);
	*result = party;
	if (!displaced)
		return 0;

	struct message *ending = message_ending(487, "joined-afresh");

	party->is_awaited = displaced->is_awaited;
	call->start.answers -= call->fsm.state == STARTING && displaced->state >= WAITING &&
			       displaced != call->start.initiator;
	if (displaced == call->start.initiator)
		call->start.initiator = NULL;
	party_drop(displaced, ending);
	mem_deref(ending);
	return 0;
}

void party_answer(struct party *party, struct message *answer)
{
	party->told = info_is_true(answer->info, INFO_EMERGENCY)	? EMERGENCY
		      : info_is_true(answer->info, INFO_IMMINENT_PERIL) ? IMMINENT_PERIL
									: ORDINARY;
	leg_send(party->leg, LEG_ANSWER, answer);
	party_enter(party, PRESENT);
	if (party->told != party->call->urgency)
		party_schedule(party);
}

/* 6.3.3.1.6, 6.3.3.1.7, 6.3.3.1.10 and 6.3.3.1.15. NULL when out of memory. */
static struct message *with_urgency(const struct party *party, const struct message *original)
{
	static const enum info_element copied[] = {INFO_CALLING_USER_ID, INFO_ALERT, INFO_MC_ORG,
						   INFO_ORIGINATED_BY};
	const struct group_call *call = party->call;
	const struct message *declaration = call->urgency != party->told ? call->declaration : NULL;
	struct message *request = message_copy(original);
	int err = request ? message_set_info(request, INFO_REQUEST_URI, party->user) : ENOMEM;

	if (!err && (call->urgency || party->told)) {
		SHARE(request->resource_priority, priority_for(call->urgency));
		err = indicate(request, call->urgency, party->told);
	}
	for (size_t i = 0; i < ARRAY_SIZE(copied) && declaration && !err; i++) {
		if (info_get(declaration->info, copied[i]))
			err = message_set_info(request, copied[i],
					       info_get(declaration->info, copied[i]));
	}
	if (!err && declaration && declaration->location)
		SHARE(request->location, declaration->location);
	return err ? mem_deref(request) : request;
}

static void on_no_answer(void *party)
{
	party_remove(party, message_ending(480, "no-answer"));
}

/* 10.1.1.4.1.1 */
static void invite(struct party *party)
{
	struct message *invitation = with_urgency(party, party->call->invitation);
	struct call *branch = invitation ? call_alloc_branch(party->call->log) : NULL;
	int err = ENOMEM;

	if (branch) {
		branch->to = mem_ref(party->user);
		invitation->floor_rights = rights_of(party);
		err = router_send_to(&party->leg, branch, invitation, SERVICE_TERMINATING,
				     party->user);
	}
	mem_deref(branch);
	mem_deref(invitation);
	if (err) {
		party_remove(party, message_for_error(err));
		return;
	}
	party->told = party->call->urgency;
	leg_set_handler(party->leg, on_leg_event, party);
	party_enter(party, INVITED);
	tmr_start(&party->timer, settings->no_answer_timeout * 1000ULL, on_no_answer, party);
}

/* Tells it of a change of the group's state, or finds out whether its dialog still stands. */
static void reinvite(struct party *party)
{
	const struct group_call *call = party->call;

	party_apply_rights(party);
	if (party->is_being_told || (party->told == call->urgency && !party->may_be_stale))
		return;

	struct message *request = with_urgency(party, &(struct message){.focus = true});

	if (request && message_set_info(request, INFO_CALLING_GROUP_ID, call->group->id))
		request = mem_deref(request);
	party->is_being_told = true;
	party->telling = call->urgency;
	leg_send(party->leg, LEG_MODIFY, request);
	mem_deref(request);
}

static void connect_party(struct party *party)
{
	int err = bridge_connect(party->endpoint);

	if (err) {
		party_remove(party, message_for_error(err));
		return;
	}
	party_enter(party, PRESENT);
	if (party->told != party->call->urgency)
		party_schedule(party);
	call_settle(party->call);
}

void party_work(struct party *party)
{
	struct group_call *call = party->call;

	if (call->fsm.state == ENDING)
		party_drop(party, call->ending);
	else if (party->state == TO_INVITE)
		invite(party);
	else if (party->state == WAITING && call->fsm.state == RUNNING)
		connect_party(party);
	else if (party->state == PRESENT)
		reinvite(party);
}

static void take_answer(struct party *party, const struct message *answer)
{
	struct group_call *call = party->call;

	if (answer->endpoint->secure != call->focus->secure) {
		party_remove(party, message_ending(488, "srtp-in-a-plain-call"));
	} else if (count_participants(call) >= call->group->rules.max_participants) {
		party_remove(party, message_ending(486, "call-is-full"));
	} else {
		take_endpoint(party, answer->endpoint);
		party_enter(party, WAITING);
		start_note_answer(party);
		if (call->fsm.state == RUNNING)
			connect_party(party);
		else
			call_settle(call);
	}
}

static void try_again(void *party)
{
	party_schedule(party);
}

static void take_response(struct party *party, const struct message *response)
{
	bool has_crossed = response->status == 491 || response->status == 500;

	party->is_being_told = false;
	if (has_crossed && ++party->tries < TRIES_MAX) {
		tmr_start(&party->timer, RETRY_MS, try_again, party);
		return;
	}
	party->told = party->telling;
	party->may_be_stale &= response->status == 487; /* which comes just before a BYE */
	party->tries = 0;
	if (party->told != party->call->urgency)
		party_schedule(party);
}

/* The device that has logged on again had lost its dialog, so it is invited anew. */
static void take_ending(struct party *party, const struct message *ending)
{
	struct group_call *call = party->call;
	const struct member *member = group_find(call->group, party->user);

	if (party->may_be_stale && member && !call->group->rules.is_chat)
		party_add(call, member, TO_INVITE);
	party_remove(party, message_copy(ending));
}

static void on_leg_event(const struct leg_event *event, void *arg)
{
	struct party *party = arg;
	struct group_call *call = party->call;

	if (call->fsm.state == ENDING)
		return;
	if (leg_event_ends(event)) {
		take_ending(party, event->message);
	} else if (event->verb == LEG_ANSWER) {
		take_answer(party, event->message);
	} else if (event->verb == LEG_MODIFY) {
		change_take(party, event->message);
	} else if (event->verb == LEG_MODIFIED) {
		take_response(party, event->message);
	} else if (event->message->answer_state == ANSWER_STATE_UNCONFIRMED) {
		call->start.is_unconfirmed = true;
		start_advance(call);
	}
}

int parties_open(void)
{
	return hash_alloc(&by_user, BUCKETS);
}

void parties_close(void)
{
	by_user = mem_deref(by_user);
}
