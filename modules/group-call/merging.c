/* Merge and split where a constituent and its temporary group are on this server: parties move. */
#include "base/log.h"
#include "base/text.h"
#include "calls.h"
#include "media/focus.h"
#include "store/groups.h"
#include "store/store.h"

static struct party *talker_of(const struct group_call *call)
{
	struct le *le;

	LIST_FOREACH (&call->parties, le) {
		struct party *party = le->data;

		if (party->endpoint && floor_is_held_by(party->endpoint->participant))
			return party;
	}
	return NULL;
}

/* The group's call, which is begun like `model` if there is none. NULL on failure. */
static struct group_call *call_like(const struct group_call *model, struct group *group)
{
	struct group_call *call = call_of_group(group->id);

	struct call *log = call ? NULL : call_alloc();

	if (log)
		log->from = mem_ref(model->group->id);
	if (log && !call_begin(&call, group, log, model->invitation, RUNNING))
		call->initiator = mem_ref(group->id);
	mem_deref(log);
	return call && focus_can_merge(call->focus, model->focus) ? call : NULL;
}

/* The user's emergency goes along. */
static void move(struct party *party, struct group_call *to, bool was_talking)
{
	enum urgency declared = ORDINARY;

	if (party->call->urgency)
		store_urgency(&declared, party->call->group->id, party->user);
	if (declared && declared >= to->urgency) {
		int err = store_write_begin();

		if (!store_write_end(err ? err
					 : store_declare(to->group->id, party->user, declared)) &&
		    declared > to->urgency)
			call_set_urgency(to, declared, party->call->declaration);
	}
	party_move(party, to, was_talking);
}

static void take_in(struct group_call *to, struct party *party, bool was_talking)
{
	struct party *twin = party_find(to, party->user, NULL);

	if (party->link || (twin && party->state < WAITING)) {
		party_drop(party, NULL);
		return;
	}
	party->is_counted = party->is_awaited = false;
	if (twin && twin->state < WAITING) {
		party->is_awaited = twin->is_awaited;
		party_drop(twin, NULL);
	}
	SHARE(party->home, party->call->group->id);
	move(party, to, was_talking);
	if (party->state >= WAITING)
		start_note_answer(party);
}

/* A group's emergency that none of its participants has declared is the temporary group's too. */
static void hand_over_urgency(const struct group_call *from, struct group_call *to)
{
	store_settle_declarations();

	int err = store_write_begin();

	if (!err && from->urgency > to->urgency)
		err = store_declare(to->group->id, from->group->id, from->urgency);
	if (!store_write_end(err ? err : store_end_urgency(from->group->id)) &&
	    from->urgency > to->urgency)
		call_set_urgency(to, from->urgency, from->declaration);
}

void merge_into_temporary_group(struct group_call *from, const char *id)
{
	bool is_new = !call_of_group(id);
	struct group *group = NULL;

	if (from->fsm.state != RUNNING || groups_find(&group, id) != GROUP_FOUND ||
	    group->rules.disabled || !uri_list_has(group->local_constituents, from->group->id)) {
		mem_deref(group);
		return;
	}

	struct group_call *to = call_like(from, group);
	struct party *talker = talker_of(from);

	log_line(to ? LOG_INFO : LOG_WARNING, "%s group=%s into=%s", to ? "merged" : "merge-failed",
		 from->group->id, id);
	if (to) {
		floor_release(from->floor);
		if (talker)
			take_in(to, talker, true);
		while (from->parties.head)
			take_in(to, from->parties.head->data, false);
		if (from->urgency)
			hand_over_urgency(from, to);
		call_pass_names(from, to, NULL);
		call_end(from, message_ending(480, "merged"));
		call_apply_document(group);
		if (is_new && !group->rules.is_chat)
			call_invite_members(to, NULL);
		call_settle(to);
	}
	mem_deref(group);
}

/* A constituent of the old document that the party can go back to. NULL if there is none. */
static struct group *home_of(const struct party *party)
{
	const struct uri_list *constituents = party->call->group->local_constituents;

	for (size_t i = 0; i <= constituents->count; i++) {
		const char *id = i ? constituents->uris[i - 1] : party->home;
		struct group *group;

		if (groups_find(&group, id) == GROUP_FOUND && !group->rules.disabled &&
		    group_find(group, party->user) && !store_is_affiliated(id, party->user))
			return group;
		mem_deref(group);
	}
	return NULL;
}

static void give_back(struct party *party, bool was_talking, struct uri_list **homes)
{
	struct group_call *from = party->call;
	struct group *home = party->link || party->state < WAITING ? NULL : home_of(party);
	struct group_call *to = home ? call_like(party->call, home) : NULL;

	if (to) {
		if (!uri_list_has(*homes, home->id))
			uri_list_add(homes, text_of(home->id));
		party->home = mem_deref(party->home);
		party->was_told_regrouped = true;
		move(party, to, was_talking);
		if (from->urgency)
			emergency_let_go(from->group, party->user);
	}
	mem_deref(home);
}

static bool leaves(const struct party *party, const struct group *now)
{
	return !group_find(now, party->user) ||
	       (party->home && !party->is_guest &&
		!uri_list_has(now->local_constituents, party->home));
}

bool split_from(struct group_call *from, const struct group *now)
{
	struct party *talker = talker_of(from);
	struct uri_list *homes = NULL;

	if (!from->group->local_constituents || from->fsm.state != RUNNING)
		return false;
	if (talker && leaves(talker, now))
		give_back(talker, true, &homes);
	for (struct le *le = from->parties.head, *next; le; le = next) {
		next = le->next;
		if (leaves(le->data, now))
			give_back(le->data, false, &homes);
	}
	if (!homes)
		return false;
	for (size_t i = 0; i < homes->count; i++) {
		struct group_call *home = call_of_group(homes->uris[i]);

		log_line(LOG_INFO, "split group=%s from=%s cause=no-longer-regrouped",
			 homes->uris[i], from->group->id);
		call_pass_names(from, home, home->group->id);
		if (from->urgency)
			emergency_let_go(from->group, home->group->id);
		if (!home->group->rules.is_chat)
			call_apply_release_policy(home);
	}
	groups_changed(); /* one may be in another temporary group by now */
	mem_deref(homes);
	return true;
}
