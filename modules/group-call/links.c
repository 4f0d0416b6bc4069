/*
 * A call's parties that are other servers: a temporary group's remote constituents, and a
 * constituent's temporary group. The regroup service carries them; here is when they are tried.
 */
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/local_leg.h"
#include "calls.h"

enum {
	LOST_MS = 1000,
	NOBODY_THERE_MS = 10000,
};

static void try_again(void *link)
{
	party_schedule(link);
}

static struct party *add_link(struct group_call *call, char *id, enum link kind,
			      enum party_state state)
{
	struct party *link = party_add(call, &(struct member){.id = id, .is_group = true}, state);

	if (link)
		link->link = kind;
	if (link && kind == LINK_TO_SUPERIOR) {
		call->uplink = link;
		SHARE(call->superior, id);
	}
	return link;
}

void link_to_superior(struct group_call *call, enum party_state state)
{
	struct party *link = add_link(call, call->group->regrouped_into, LINK_TO_SUPERIOR, state);

	if (link)
		party_schedule(link);
}

static bool has_required_members(const struct group *group)
{
	for (size_t i = 0; i < group->count; i++) {
		if (group->members[i].required)
			return true;
	}
	return false;
}

/* 6.3.4.1.x upwards, and 10.1.1.4.1.2 downwards. */
int link_invite(struct party *link, struct call *branch, struct message *invitation)
{
	const struct group *group = link->call->group;
	int err = message_set_info(invitation, INFO_SESSION_TYPE, "prearranged");

	if (link->link == LINK_TO_SUPERIOR) {
		SHARE(invitation->asserted_identity, settings->identities[SERVICE_NON_CONTROLLING]);
		err |= message_set_info(invitation, INFO_CALLING_USER_ID, group->id) |
		       message_set_info(invitation, INFO_CALLING_GROUP_ID, NULL) |
		       message_set_info(invitation, INFO_REQUIRED,
					has_required_members(group) ? "true" : NULL);
	}
	/* What it has told us before may have been cancelled since. */
	if (link->link == LINK_TO_SUPERIOR && emergency_rests_on(group->id, link->user)) {
		invitation->resource_priority = mem_deref(invitation->resource_priority);
		err |= message_set_info(invitation, INFO_EMERGENCY, NULL) |
		       message_set_info(invitation, INFO_IMMINENT_PERIL, NULL);
	}
	return err ? err
		   : local_leg_send(&link->leg, branch, invitation, regroup_service->link, NULL);
}

static void tell_all_parties(struct group_call *call)
{
	struct le *le;

	LIST_FOREACH (&call->parties, le) {
		struct party *party = le->data;

		if (party->state == PRESENT && !party->link)
			party_schedule(party);
	}
}

void link_connected(struct party *link)
{
	const char *own = link->call->group->id;
	bool is_up = link->link == LINK_TO_SUPERIOR;

	log_line(LOG_INFO, "merged group=%s into=%s", is_up ? own : link->user,
		 is_up ? link->user : own);
	if (is_up)
		tell_all_parties(link->call);
}

/* Their place may have been on the side that has gone. If not, they refuse again. */
static void invite_those_seated_elsewhere(struct group_call *call)
{
	for (size_t i = 0; i < uri_list_length(call->seated_elsewhere); i++) {
		const struct member *member =
			group_find(call->group, call->seated_elsewhere->uris[i]);

		if (member)
			call_invite(call, member);
	}
	call->seated_elsewhere = mem_deref(call->seated_elsewhere);
}

static void note_split(struct party *link, enum log_level level, const char *cause)
{
	const char *own = link->call->group->id;
	bool is_up = link->link == LINK_TO_SUPERIOR;

	if (link->state != PRESENT)
		return;
	log_line(level, "split group=%s from=%s cause=%s", is_up ? own : link->user,
		 is_up ? link->user : own, cause);
	if (is_up)
		tell_all_parties(link->call);
	invite_those_seated_elsewhere(link->call);
}

void link_dissolve(struct party *link)
{
	note_split(link, LOG_INFO, "no-longer-regrouped");
	emergency_let_go(link->call->group, link->user);
	party_remove(link, message_ending(480, "no-longer-regrouped"));
}

/* A partner that gives no mutual aid may list its members, for us to invite. */
static void invite_guests(struct party *link, const struct uri_list *users)
{
	struct group_call *call = link->call;

	for (size_t i = 0; i < users->count; i++) {
		if (party_find(call, users->uris[i], NULL) ||
		    call_invite(call, &(struct member){.id = users->uris[i], .rights = MAY_JOIN}))
			continue;

		struct party *guest = party_find(call, users->uris[i], NULL);

		guest->is_guest = true;
		guest->home = mem_ref(link->user);
	}
}

/* Trying again must ring nobody twice. So after members have left or declined, it takes a talker
 * there, or an emergency here. */
void link_take_ending(struct party *link, const struct message *ending)
{
	struct group_call *call = link->call;
	unsigned warning = warnings_code(&ending->warnings);
	bool is_lost = message_is_unreachable(ending) || ending->status == 491 ||
		       ending->status / 100 == 5;
	bool is_up = link->link == LINK_TO_SUPERIOR;

	note_split(link, is_lost ? LOG_WARNING : LOG_INFO, is_lost ? "partner-lost" : "released");
	if (!is_up && warning == WARN_NO_MUTUAL_AID && ending->callees)
		invite_guests(link, ending->callees);
	if (is_up ? !call->group->host_is_remote : warning == WARN_NO_MUTUAL_AID)
		return;

	struct party *next = add_link(call, link->user, link->link, RELINKING);

	if (next && (is_lost || warning == WARN_TOO_FEW_AFFILIATED))
		tmr_start(&next->timer, is_lost ? LOST_MS : NOBODY_THERE_MS, try_again, next);
}

void link_wake(void *arg)
{
	struct group_call *call = arg;

	if (call->uplink && call->uplink->state == RELINKING && !call->uplink->leg)
		party_schedule(call->uplink);
}

static const char *temporary_group_of(const struct party *party)
{
	const struct group_call *call = party->call;

	if (call->uplink && call->uplink->state >= WAITING)
		return call->uplink->user;
	return party->home ? call->group->id : NULL;
}

static int name_groups(struct message *message, const struct party *party)
{
	const char *temporary = temporary_group_of(party);
	const char *own = party->home ? party->home : party->call->group->id;

	return message_set_info(message, INFO_CALLING_GROUP_ID, temporary ? temporary : own) |
	       message_set_info(message, INFO_ASSOCIATED_GROUP_ID, temporary ? own : NULL);
}

/* 6.3.4.1.2 steps 8 and 13, and 10.1.1.5.y for the 200. */
int link_mark(struct message *message, struct party *party)
{
	int err = 0;

	if (party->call->uplink) {
		SHARE(message->asserted_identity, settings->identities[SERVICE_NON_CONTROLLING]);
		err = party->link ? 0 : warnings_add(&message->warnings, WARN_REGROUPED);
	}
	if (err || party->link)
		return err;
	party->was_told_regrouped = temporary_group_of(party) != NULL;
	return name_groups(message, party);
}

void link_tell_party(struct party *party)
{
	if (party->link || party->was_told_regrouped == (temporary_group_of(party) != NULL))
		return;

	struct message *info = message_copy(NULL);

	party->was_told_regrouped = !party->was_told_regrouped;
	if (info && !name_groups(info, party))
		leg_send(party->leg, LEG_INFO, info);
	mem_deref(info);
}
