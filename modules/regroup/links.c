/*
 * The life of a link: a call's party that is a temporary group's remote constituent, or a
 * constituent's temporary group. link_legs.c carries its dialog; here is when it is tried.
 */
#include "base/clock.h"
#include "base/errors.h"
#include "base/log.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/local_leg.h"
#include "joined_calls.h"

enum {
	LOST_MS = 1000, /* doubled by each refusal after the first */
	DOUBLINGS_MAX = 6,
	URGENT_DOUBLINGS_MAX = 3,
	NOBODY_THERE_MS = 10000,
	RETRY_AFTER_MAX = 3600,
	SECOND_TRY_MIN_MS = 500,
	SECOND_TRY_MAX_MS = 120000,
};

enum link_state {
	LINK_CONNECTING,
	LINK_ASKING, /* 10.1.1.5.y: the call invites nobody until the temporary group has answered
		      */
	LINK_UNDECIDED, /* its first response says whether it has required members, or a talker */
	LINK_CONNECTED,
	LINK_TOLD_TO_WAIT,
	LINK_LOST,
	LINK_NOBODY_THERE,
	LINK_RESTING, /* after members have left or declined, so that nobody is rung twice */
};

struct link_event {
	enum party_event event;
	const struct message *message;
};

static void tell_members(struct group_call *call)
{
	for (struct party *party = NULL; (party = CALLS->next_party(call, party));) {
		struct party_facts facts = CALLS->about_party(party);

		if (facts.state >= PRESENT && facts.kind == PARTY_MEMBER)
			CALLS->schedule(party);
	}
}

static void note_merge(struct link *link)
{
	const char *own = CALLS->about_call(link->call).group->id;

	fsm_enter(&link->fsm, LINK_CONNECTED);
	link->refusals = 0;
	log_line(LOG_INFO, "merged group=%s into=%s", link->is_up ? own : link->group,
		 link->is_up ? link->group : own);
	if (!link->is_up)
		return;
	tell_members(link->call);
	/* Otherwise a re-INVITE is about to carry it. */
	if (CALLS->about_party(link->party).told == CALLS->about_call(link->call).urgency)
		alert_send_ahead(link);
}

/* Their place may have been on the side that has gone. If not, they refuse again. */
static void invite_those_joined_elsewhere(struct link *link)
{
	const struct group *group = CALLS->about_call(link->call).group;
	struct uri_list *users = link->joined->joined_elsewhere;

	for (size_t i = 0; i < uri_list_length(users); i++) {
		const struct member *member = group_find(group, users->uris[i]);

		if (member)
			CALLS->invite(link->call, member);
	}
	link->joined->joined_elsewhere = mem_deref(users);
}

static void note_split(struct link *link, enum log_level level, const char *cause)
{
	const char *own = CALLS->about_call(link->call).group->id;

	log_line(level, "split group=%s from=%s cause=%s", link->is_up ? own : link->group,
		 link->is_up ? link->group : own, cause);
	if (link->is_up)
		tell_members(link->call);
	invite_those_joined_elsewhere(link);
	emergency_let_go(CALLS->about_call(link->call).group, link->group);
}

/* A partner that gives no mutual aid may list its members, for us to invite. */
static void invite_guests(struct link *link, const struct uri_list *users)
{
	for (size_t i = 0; i < users->count; i++) {
		if (CALLS->find_party(link->call, users->uris[i], NULL) ||
		    CALLS->invite(link->call,
				  &(struct member){.id = users->uris[i], .rights = MAY_JOIN}))
			continue;

		struct party *guest = CALLS->find_party(link->call, users->uris[i], NULL);

		if (membership_set_home(guest, link->group))
			CALLS->drop(guest, NULL);
		else
			membership_of(guest)->is_guest = true;
	}
}

static bool is_lost(const struct message *ending)
{
	return partner_needs_retry(ending) || ending->status == 491;
}

/* The link ends with its party. Another takes its place, and waits for the next try. */
static void take_ending(struct link *link, const struct message *ending)
{
	bool gives_no_aid = warnings_have(&ending->warnings, WARN_NO_MUTUAL_AID);

	if (!link->is_up && gives_no_aid && ending->callees)
		invite_guests(link, ending->callees);
	if (link->is_up ? !CALLS->about_call(link->call).group->host_is_remote : gives_no_aid)
		return;

	struct party *party = CALLS->add_party(link->call, link->group,
					       link->is_up ? PARTY_FOCUS : PARTY_SERVER, DORMANT);
	struct link *next = party ? link_of(party) : NULL;

	if (!next)
		return;
	next->retry_after = MIN(ending->retry_after, (uint32_t)RETRY_AFTER_MAX);
	/* partners.c paces the tries of a silent one. What we have sent it may be lost. */
	if (message_is_unreachable(ending))
		link->joined->alert_passed_up = mem_deref(link->joined->alert_passed_up);
	else if (is_lost(ending) || next->retry_after)
		next->refusals = MIN(link->refusals, (unsigned)DOUBLINGS_MAX) + 1;
	if (link->claim == CLAIM_IN_INVITE && (ending->status == 403 || ending->status == 417))
		next->claim = CLAIM_PUT_OFF;
	if (next->retry_after && !CALLS->about_call(link->call).urgency)
		fsm_enter(&next->fsm, LINK_TOLD_TO_WAIT);
	else if (is_lost(ending) || next->claim == CLAIM_PUT_OFF || next->retry_after)
		fsm_enter(&next->fsm, LINK_LOST);
	else if (warnings_have(&ending->warnings, WARN_TOO_FEW_AFFILIATED))
		fsm_enter(&next->fsm, LINK_NOBODY_THERE);
	else
		fsm_enter(&next->fsm, LINK_RESTING);
}

static void on_connecting(void *owner, const void *arg)
{
	struct link *link = owner;
	const struct link_event *given = arg;

	if (given->event == PARTY_ANSWERS) {
		link->far_focus = mem_ref(given->message->contact);
		link->far_contact = mem_ref(given->message->contact);
		/* It may take from the declarer, by re-INVITE, what it would not from the group. */
		if (link->claim == CLAIM_PUT_OFF)
			CALLS->note_told(link->party, ORDINARY);
		emergency_follow_answer(link, given->message);
	} else if (given->event == PARTY_IS_CONNECTED) {
		note_merge(link);
	} else if (given->event == PARTY_HANGS_UP) {
		take_ending(link, given->message);
	}
}

static void on_undecided(void *link, const void *event)
{
	fsm_enter(&((struct link *)link)->fsm, LINK_CONNECTING);
	on_connecting(link, event);
}

static void on_connected(void *owner, const void *arg)
{
	struct link *link = owner;
	const struct link_event *given = arg;

	if (given->event == PARTY_HAS_ITS_TURN)
		link->told_before = CALLS->about_party(link->party).told;
	else if (given->event == PARTY_RESPONDS)
		emergency_follow_response(link, given->message);
	if (given->event != PARTY_HANGS_UP)
		return;
	if (is_lost(given->message))
		note_split(link, LOG_WARNING, "partner-lost");
	else
		note_split(link, LOG_INFO, "released");
	take_ending(link, given->message);
}

/* The call starts without it. */
static void lose_patience(void *arg)
{
	struct link *link = arg;

	fsm_enter(&link->fsm, LINK_CONNECTING);
	CALLS->settle(link->call);
}

static void try_again(void *arg)
{
	struct link *link = arg;

	fsm_enter(&link->fsm, LINK_CONNECTING);
	CALLS->schedule(link->party);
}

static uint64_t asking_ms(const void *link)
{
	(void)link;
	return regroup_settings.partner_timeout_ms;
}

static uint64_t undecided_ms(const void *link)
{
	(void)link;
	return regroup_settings.partner_timeout_ms / 4;
}

static uint64_t retry_after_ms(const void *link)
{
	return ((const struct link *)link)->retry_after * 1000ULL;
}

static uint64_t lost_ms(const void *owner)
{
	const struct link *link = owner;
	unsigned most =
		CALLS->about_call(link->call).urgency ? URGENT_DOUBLINGS_MAX : DOUBLINGS_MAX;

	return (uint64_t)LOST_MS << MIN(link->refusals ? link->refusals - 1 : 0, most);
}

static uint64_t nobody_there_ms(const void *link)
{
	(void)link;
	return NOBODY_THERE_MS;
}

/* LINK_CONNECTING has its party's timeout. LINK_RESTING ends with a talker, a caller or an
 * emergency. */
/* clang-format off */
static const struct fsm_state states[] = {
	[LINK_CONNECTING]   = {"connecting",   on_connecting},
	[LINK_ASKING]       = {"asking",       on_connecting, asking_ms,       lose_patience},
	[LINK_UNDECIDED]    = {"undecided",    on_undecided,  undecided_ms,    lose_patience},
	[LINK_CONNECTED]    = {"connected",    on_connected},
	[LINK_TOLD_TO_WAIT] = {"told-to-wait", NULL,          retry_after_ms,  try_again},
	[LINK_LOST]         = {"lost",         NULL,          lost_ms,         try_again},
	[LINK_NOBODY_THERE] = {"nobody-there", NULL,          nobody_there_ms, try_again},
	[LINK_RESTING]      = {"resting"},
};
/* clang-format on */

static void link_destroy(void *arg)
{
	struct link *link = arg;

	if (link->joined->uplink == link)
		link->joined->uplink = NULL;
	list_unlink(&link->le);
	fsm_stop(&link->fsm);
	leg_close(&link->far_subscription, NULL);
	mem_deref(link->far_users);
	mem_deref(link->far_focus);
	mem_deref(link->far_contact);
}

int link_adopt(struct party *party)
{
	struct party_facts facts = CALLS->about_party(party);
	struct joined_call *joined = joined_call_make(facts.call);
	struct link *link = joined ? mem_zalloc(sizeof(*link), link_destroy) : NULL;

	if (!link)
		return ENOMEM;
	link->party = party;
	link->call = facts.call;
	link->joined = joined;
	link->group = facts.user;
	link->is_up = facts.kind == PARTY_FOCUS;
	fsm_start(&link->fsm, states, LINK_CONNECTING, link);
	list_append(&joined->links, &link->le, link);
	CALLS->attach_to_party(party, link);
	if (link->is_up) {
		joined->uplink = link;
		SHARE(joined->superior, link->group);
	}
	return 0;
}

struct link *link_of(const struct party *party)
{
	struct party_facts facts = CALLS->about_party(party);

	return facts.kind == PARTY_MEMBER ? NULL : facts.attachment;
}

static struct link *add_uplink(struct group_call *call, enum party_state state)
{
	struct party *party = CALLS->add_party(call, CALLS->about_call(call).group->regrouped_into,
					       PARTY_FOCUS, state);

	if (party)
		CALLS->schedule(party);
	return party ? link_of(party) : NULL;
}

void link_to_superior(struct group_call *call)
{
	add_uplink(call, TO_INVITE);
}

void link_ask_superior(struct group_call *call)
{
	struct link *link =
		joined_call_uplink(call) ? joined_call_uplink(call) : add_uplink(call, TO_INVITE);

	if (link)
		fsm_enter(&link->fsm, LINK_ASKING);
}

void link_retry_superior(struct group_call *call)
{
	if (!joined_call_uplink(call))
		add_uplink(call, DORMANT);
}

static bool has_required_members(const struct group *group)
{
	for (size_t i = 0; i < group->count; i++) {
		if (group->members[i].required)
			return true;
	}
	return false;
}

static int take_alert_out(struct message *invitation)
{
	if (!info_is_true(invitation->info, INFO_ALERT))
		return 0;
	invitation->location = mem_deref(invitation->location);
	return FIRST_ERROR(message_set_info(invitation, INFO_ALERT, NULL),
			   message_set_info(invitation, INFO_MC_ORG, NULL));
}

/* 6.3.4.1.x upwards, and 10.1.1.4.1.2 downwards. */
int link_invite(struct party *party, struct leg **leg, struct call *branch,
		struct message *invitation)
{
	struct link *link = link_of(party);
	const struct group *group = CALLS->about_call(link->call).group;
	int err = message_set_info(invitation, INFO_SESSION_TYPE, "prearranged");

	if (link->is_up) {
		SHARE(invitation->asserted_identity, settings->identities[SERVICE_NON_CONTROLLING]);
		error_keep(
			&err,
			FIRST_ERROR(message_set_info(invitation, INFO_CALLING_USER_ID, group->id),
				    message_set_info(invitation, INFO_CALLING_GROUP_ID, NULL),
				    message_set_info(invitation, INFO_REQUIRED,
						     has_required_members(group) ? "true" : NULL)));
		error_keep(&err, take_alert_out(invitation));
		alert_send_ahead(link);
	}
	/* What it has told us before may have been cancelled since. */
	if (link->claim == CLAIM_PUT_OFF ||
	    (link->is_up && emergency_rests_on(group->id, link->group))) {
		invitation->resource_priority = mem_deref(invitation->resource_priority);
		error_keep(&err,
			   FIRST_ERROR(message_set_info(invitation, INFO_EMERGENCY, NULL),
				       message_set_info(invitation, INFO_ALERT, NULL),
				       message_set_info(invitation, INFO_IMMINENT_PERIL, NULL)));
	}
	if (urgency_in(invitation))
		link->claim = CLAIM_IN_INVITE;
	return err ? err : local_leg_send(leg, branch, invitation, link_legs_out, NULL);
}

void link_take_event(struct link *link, enum party_event event, const struct message *message)
{
	fsm_dispatch(&link->fsm, &(struct link_event){event, message});
}

void link_expect_decision(struct link *link)
{
	if (!link->is_up && CALLS->about_party(link->party).state == TO_INVITE)
		fsm_enter(&link->fsm, LINK_UNDECIDED);
}

void link_wake(struct link *link)
{
	if (link->fsm.state > LINK_TOLD_TO_WAIT)
		try_again(link);
}

/* A call that is starting is about to invite them all. */
void links_recall(struct group_call *call)
{
	struct call_facts facts = CALLS->about_call(call);
	const struct joined_call *joined = facts.attachment;

	for (struct le *le = joined ? joined->links.head : NULL; le; le = le->next) {
		if (((struct link *)le->data)->fsm.state > LINK_CONNECTED)
			try_again(le->data);
	}
	for (size_t i = 0; facts.phase == RUNNING && i < facts.group->count; i++) {
		if (facts.group->members[i].is_group)
			CALLS->invite(call, &facts.group->members[i]);
	}
	if (facts.phase == RUNNING && facts.group->host_is_remote && !joined_call_uplink(call))
		link_retry_superior(call);
}

static bool has_parameters_of(struct pl parameters, struct pl other)
{
	while (other.l) {
		struct pl wanted = syntax_cut(&other, ';');
		struct pl name = wanted;
		struct pl rest = parameters;
		bool is_found = !wanted.l || text_is(text_cut(&name, '='), "transport");

		while (rest.l && !is_found) {
			struct pl each = syntax_cut(&rest, ';');

			is_found = !pl_cmp(&each, &wanted);
		}
		if (!is_found)
			return false;
	}
	return true;
}

/* A GRUU may differ in `gr` alone. The address and the transport may differ for one session. */
static bool is_same_session(const char *contact, const char *other)
{
	struct uri_parts one;
	struct uri_parts two;

	if (syntax_uri(&one, text_of(contact)) || syntax_uri(&two, text_of(other)))
		return !contact && !other;
	return !pl_cmp(&one.user, &two.user) && has_parameters_of(one.parameters, two.parameters) &&
	       has_parameters_of(two.parameters, one.parameters);
}

/*
 * An INVITE that an outage has held up may arrive long after its time, and must not displace the
 * link that has been made since. It comes once, though, and from the focus that we know. A partner
 * that has restarted has another, or tries again.
 */
bool link_gives_way(struct link *link, const char *contact)
{
	uint64_t now = clock_monotonic_ms();
	uint64_t since = now - link->challenged_at;

	if (!is_same_session(contact, link->far_contact))
		return true;
	if (link->challenged_at && since <= SECOND_TRY_MAX_MS)
		return since >= SECOND_TRY_MIN_MS;
	link->challenged_at = now;
	return false;
}

bool link_is_connected(const struct link *link)
{
	return link->fsm.state == LINK_CONNECTED;
}

bool link_has_joined(const struct link *link)
{
	return CALLS->about_party(link->party).state >= WAITING;
}

enum start_advice links_advise(const struct group_call *call)
{
	const struct joined_call *joined = joined_call_of(call);

	for (struct le *le = joined ? joined->links.head : NULL; le; le = le->next) {
		const struct link *link = le->data;

		if (link->fsm.state == LINK_ASKING || link->fsm.state == LINK_UNDECIDED)
			return START_WAITS;
	}
	return joined && joined->uplink && link_is_connected(joined->uplink) ? START_IS_OVER
									     : START_GOES_ON;
}

void link_dissolve(struct link *link)
{
	if (link_is_connected(link))
		note_split(link, LOG_INFO, "no-longer-regrouped");
	else
		emergency_let_go(CALLS->about_call(link->call).group, link->group);
	CALLS->remove(link->party, message_ending(480, "no-longer-regrouped"));
}
