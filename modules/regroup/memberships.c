/* By which constituent a member is in a temporary group's call, and what its server is told of
 * that. */
#include "base/errors.h"
#include "base/text.h"
#include "joined_calls.h"
#include "store/groups.h"

static void membership_destroy(void *arg)
{
	mem_deref(((struct membership *)arg)->home);
}

struct membership *membership_of(const struct party *party)
{
	struct party_facts facts = CALLS->about_party(party);

	return facts.kind == PARTY_MEMBER ? facts.attachment : NULL;
}

struct membership *membership_make(struct party *party)
{
	if (!membership_of(party))
		CALLS->attach_to_party(party,
				       mem_zalloc(sizeof(struct membership), membership_destroy));
	return membership_of(party);
}

int membership_set_home(struct party *party, char *home)
{
	struct membership *membership = membership_make(party);

	if (!membership)
		return ENOMEM;
	SHARE(membership->home, home);
	return 0;
}

const struct member *membership_member(const struct party *party, const struct group *group)
{
	static const struct member guest = {.rights = MAY_JOIN | MAY_WATCH};
	static const struct member superior = {.rights = MAY_DO_ALL, .is_group = true};
	struct party_facts facts = CALLS->about_party(party);
	const struct membership *membership = membership_of(party);

	if (facts.kind == PARTY_FOCUS)
		return &superior;
	if (membership && membership->is_guest)
		return group_find(group, membership->home) ? &guest : NULL;
	return group_find(group, facts.user);
}

static const char *home_of(const struct party *party)
{
	const struct membership *membership = membership_of(party);

	return membership ? membership->home : NULL;
}

static const char *temporary_group_of(const struct party *party)
{
	const struct group_call *call = CALLS->about_party(party).call;
	const struct link *uplink = joined_call_uplink(call);

	if (uplink && link_has_joined(uplink))
		return uplink->group;
	return home_of(party) ? CALLS->about_call(call).group->id : NULL;
}

/* Names the party's groups, and notes that it knows them. */
static int tell(struct message *message, struct party *party)
{
	const struct group *group = CALLS->about_call(CALLS->about_party(party).call).group;
	const char *temporary = temporary_group_of(party);
	const char *own = home_of(party) ? home_of(party) : group->id;
	struct membership *membership = temporary ? membership_make(party) : membership_of(party);

	if (membership)
		membership->was_told_regrouped = temporary != NULL;
	else if (temporary)
		return ENOMEM;
	return FIRST_ERROR(
		message_set_info(message, INFO_CALLING_GROUP_ID, temporary ? temporary : own),
		message_set_info(message, INFO_ASSOCIATED_GROUP_ID, temporary ? own : NULL));
}

/* The one constituent here by which the user is affiliated. NULL if there is another way too. */
static char *sole_constituent_of(const struct group *temporary, const char *user)
{
	const struct uri_list *here = temporary->local_constituents;
	char *found = NULL;

	for (size_t i = 0; i < uri_list_length(here); i++) {
		if (store_is_affiliated(here->uris[i], user))
			continue;
		if (found)
			return NULL;
		found = here->uris[i];
	}
	return found && store_is_affiliated(temporary->id, user) ? found : NULL;
}

/* The user's server rings the devices that are affiliated to the group that an invitation names. */
static int find_home(struct party *party)
{
	struct party_facts facts = CALLS->about_party(party);
	char *home = facts.kind != PARTY_MEMBER || home_of(party)
			     ? NULL
			     : sole_constituent_of(CALLS->about_call(facts.call).group, facts.user);

	return home ? membership_set_home(party, home) : 0;
}

/* 6.3.4.1.2 steps 8 and 13, and 10.1.1.5.y for the 200. */
int membership_mark(struct message *message, struct party *party)
{
	if (!message->status && find_home(party))
		return ENOMEM;

	struct party_facts facts = CALLS->about_party(party);
	bool is_constituents = joined_call_uplink(facts.call);

	if (is_constituents)
		SHARE(message->asserted_identity, settings->identities[SERVICE_NON_CONTROLLING]);
	if (facts.kind != PARTY_MEMBER || (!is_constituents && !facts.attachment))
		return 0;

	int err = is_constituents ? warnings_add(&message->warnings, WARN_REGROUPED) : 0;

	return err ? err : tell(message, party);
}

static bool is_behind_the_times(const struct party *party)
{
	const struct membership *membership = membership_of(party);

	return (membership && membership->was_told_regrouped) !=
	       (temporary_group_of(party) != NULL);
}

static void send_info(struct party *party)
{
	struct message *info = message_copy(NULL);

	if (info && !tell(info, party))
		leg_send(CALLS->about_party(party).leg, LEG_INFO, info);
	mem_deref(info);
}

static void note_joined_elsewhere(const struct party *party)
{
	struct party_facts facts = CALLS->about_party(party);
	struct joined_call *joined = joined_call_make(facts.call);

	if (joined)
		uri_list_add(&joined->joined_elsewhere, text_of(facts.user));
}

void membership_take_event(struct party *party, enum party_event event,
			   const struct message *message)
{
	if (event == PARTY_IS_CONNECTED && is_behind_the_times(party))
		CALLS->schedule(party);
	else if (event == PARTY_HAS_ITS_TURN && is_behind_the_times(party))
		send_info(party);
	else if (event == PARTY_HANGS_UP && warnings_have(&message->warnings, WARN_SESSION_EXISTS))
		note_joined_elsewhere(party);
}
