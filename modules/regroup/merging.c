/* Merge and split where a constituent and its temporary group are on this server: parties move. */
#include "base/log.h"
#include "base/text.h"
#include "joined_calls.h"
#include "media/floor.h"
#include "media/focus.h"
#include "store/groups.h"
#include "store/store.h"

static struct party *talker_of(const struct group_call *call)
{
	for (struct party *party = NULL; (party = CALLS->next_party(call, party));) {
		const struct endpoint *endpoint = CALLS->about_party(party).endpoint;

		if (endpoint && floor_is_held_by(endpoint->participant))
			return party;
	}
	return NULL;
}

/* The group's call, which is begun like `model` if there is none. NULL on failure. */
static struct group_call *call_like(const struct group_call *model, struct group *group)
{
	struct group_call *call = CALLS->call_of(group->id);

	if (!call)
		call = CALLS->begin_like(model, group);
	return call && focus_can_merge(CALLS->about_call(call).focus,
				       CALLS->about_call(model).focus)
		       ? call
		       : NULL;
}

/* The user's emergency goes along. */
static void move(struct party *party, struct group_call *call, bool was_talking)
{
	struct party_facts mover = CALLS->about_party(party);
	struct call_facts from = CALLS->about_call(mover.call);
	struct call_facts to = CALLS->about_call(call);
	enum urgency declared = ORDINARY;

	if (from.urgency)
		store_urgency(&declared, from.group->id, mover.user);
	if (declared && declared >= to.urgency) {
		int err = store_write_begin();

		if (!store_write_end(err ? err
					 : store_declare(to.group->id, mover.user, declared)) &&
		    declared > to.urgency)
			CALLS->set_urgency(call, declared, from.declaration);
	}
	CALLS->move(party, call, was_talking);
}

static void take_in(struct group_call *to, struct party *party, bool was_talking)
{
	struct party_facts facts = CALLS->about_party(party);

	if (facts.kind != PARTY_MEMBER ||
	    (facts.state < WAITING && CALLS->find_party(to, facts.user, NULL)) ||
	    membership_set_home(party, CALLS->about_call(facts.call).group->id))
		CALLS->drop(party, NULL);
	else
		move(party, to, was_talking);
}

/* A group's emergency that none of its participants has declared is the temporary group's too. */
static void hand_over_urgency(const struct call_facts *from, struct group_call *call)
{
	struct call_facts to = CALLS->about_call(call);

	store_settle_declarations();

	int err = store_write_begin();

	if (!err && from->urgency > to.urgency)
		err = store_declare(to.group->id, from->group->id, from->urgency);
	if (!store_write_end(err ? err : store_end_urgency(from->group->id)) &&
	    from->urgency > to.urgency)
		CALLS->set_urgency(call, from->urgency, from->declaration);
}

void merging_merge(struct group_call *call, const char *id)
{
	struct call_facts from = CALLS->about_call(call);
	bool is_new = !CALLS->call_of(id);
	struct group *group = NULL;

	if (from.phase != RUNNING || groups_find(&group, id) != GROUP_FOUND ||
	    group->rules.disabled || !uri_list_has(group->local_constituents, from.group->id)) {
		mem_deref(group);
		return;
	}

	struct group_call *to = call_like(call, group);
	struct party *party = talker_of(call);

	log_line(to ? LOG_INFO : LOG_WARNING, "%s group=%s into=%s", to ? "merged" : "merge-failed",
		 from.group->id, id);
	if (to) {
		floor_deny_all_waiting(from.floor);
		floor_release(from.floor);
		if (party)
			take_in(to, party, true);
		while ((party = CALLS->next_party(call, NULL)))
			take_in(to, party, false);
		if (from.urgency)
			hand_over_urgency(&from, to);
		CALLS->pass_names(call, to, NULL);
		CALLS->end(call, message_ending(480, "merged"));
		CALLS->apply_document(group);
		if (is_new && !group->rules.is_chat)
			CALLS->invite_members(to, NULL);
		CALLS->settle(to);
	}
	mem_deref(group);
}

/* A constituent of the old document that the party can go back to. NULL if there is none. */
static struct group *home_of(const struct party *party, const struct uri_list *constituents)
{
	const struct membership *membership = membership_of(party);
	const char *user = CALLS->about_party(party).user;

	for (size_t i = 0; i <= constituents->count; i++) {
		const char *id = i	      ? constituents->uris[i - 1]
				 : membership ? membership->home
					      : NULL;
		struct group *group;

		if (groups_find(&group, id) == GROUP_FOUND && !group->rules.disabled &&
		    group_find(group, user) && !store_is_affiliated(id, user))
			return group;
		mem_deref(group);
	}
	return NULL;
}

static void give_back(struct party *party, bool was_talking, struct uri_list **homes)
{
	struct party_facts facts = CALLS->about_party(party);
	struct call_facts from = CALLS->about_call(facts.call);
	struct group *home = facts.kind != PARTY_MEMBER || facts.state < WAITING
				     ? NULL
				     : home_of(party, from.group->local_constituents);
	struct group_call *to = home ? call_like(facts.call, home) : NULL;

	if (to && !uri_list_has(*homes, home->id))
		uri_list_add(homes, text_of(home->id));
	if (to && !membership_set_home(party, NULL)) {
		membership_of(party)->was_told_regrouped = true;
		move(party, to, was_talking);
		if (from.urgency)
			emergency_let_go(from.group, facts.user);
	}
	mem_deref(home);
}

static bool leaves(const struct party *party, const struct group *now)
{
	const struct membership *membership = membership_of(party);

	return !group_find(now, CALLS->about_party(party).user) ||
	       (membership && membership->home && !membership->is_guest &&
		!uri_list_has(now->local_constituents, membership->home));
}

bool merging_split(struct group_call *call, const struct group *now)
{
	struct group *temporary = CALLS->about_call(call).group;
	struct uri_list *homes = NULL;

	if (!temporary->local_constituents || CALLS->about_call(call).phase != RUNNING)
		return false;

	struct party *talker = talker_of(call);

	/* Or the talker's leaving would give the floor to one who is about to leave too. */
	for (struct party *party = NULL; (party = CALLS->next_party(call, party));) {
		const struct endpoint *endpoint = CALLS->about_party(party).endpoint;

		if (endpoint && endpoint->participant &&
		    CALLS->about_party(party).kind == PARTY_MEMBER && leaves(party, now))
			floor_deny_waiting(endpoint->participant, DENY_TAKEN);
	}
	if (talker && leaves(talker, now))
		give_back(talker, true, &homes);
	for (struct party *party = CALLS->next_party(call, NULL), *next; party; party = next) {
		next = CALLS->next_party(call, party);
		if (leaves(party, now))
			give_back(party, false, &homes);
	}
	if (!homes)
		return false;
	for (size_t i = 0; i < homes->count; i++) {
		const char *id = homes->uris[i];
		struct group_call *home = CALLS->call_of(id);

		log_line(LOG_INFO, "split group=%s from=%s cause=no-longer-regrouped", id,
			 temporary->id);
		CALLS->pass_names(call, home, id);
		if (CALLS->about_call(call).urgency)
			emergency_let_go(temporary, id);
		if (!CALLS->about_call(home).group->rules.is_chat)
			CALLS->apply_release_policy(home);
	}
	groups_changed(); /* one may be in another temporary group by now */
	mem_deref(homes);
	return true;
}
