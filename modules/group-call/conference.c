/* TS 24.379 10.1.3: the conference event package, which says who is in a call. */
#include "wire/conference.h"
#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/request_relay.h"
#include "call/watchers.h"
#include "calls.h"
#include "sip/dialog.h"

enum {
	RESOURCE_SIZE = 32 + IDENTITY_MAX,
	GATHER_MS = 20, /* changes within so long share a NOTIFY, and more so in a large call */
};

/* clang-format off */
static const struct step originating_steps[] = {
	{"sender",    "caller_is_bound",                404, WARN_USER_UNKNOWN},
	{"session",   "session_is_known",               404, WARN_NO_SUCH_CALL},
	{"route",     "group_has_controlling_function", 404, WARN_NO_CONTROLLING_FUNCTION},
	{0},
};

static const struct step controlling_steps[] = {
	{"session",   "group_exists",                   404, WARN_NO_SUCH_CALL},
	{"right",     "may_watch_call",                 403, WARN_NO_CONFERENCE_EVENTS},
	{"broadcast", "call_is_no_broadcast",           480, WARN_BROADCAST_NOT_WATCHED},
	{0},
};
/* clang-format on */

static const struct clause originating = {"10.1.3.3", originating_steps};
static const struct clause controlling = {"10.1.3.4.1", controlling_steps};

static bool may_watch(const char *user, void *arg)
{
	const struct group_call *call = arg;
	const struct party *party = party_find(call, user, NULL);
	const struct member *member =
		party ? party_member(party, call->group) : group_find(call->group, user);

	return member && (member->rights & MAY_WATCH);
}

static bool may_watch_call(struct admission *admission)
{
	return may_watch(user_named_in(admission->request), call_for(admission->request));
}

static bool call_is_no_broadcast(struct admission *admission)
{
	return !call_for(admission->request)->is_broadcast;
}

static const struct check checks[] = {
	{"may_watch_call", may_watch_call},
	{"call_is_no_broadcast", call_is_no_broadcast},
	{0},
};

/* A user with several devices in the call is listed once. */
static bool is_present(const struct group_call *call, const char *user,
		       const struct party *unless_first)
{
	const struct party *first = party_find(call, user, NULL);

	while (first && first->state != PRESENT)
		first = party_find(call, user, first);
	return first && first != unless_first;
}

/* With no `text` it only counts. Another server is not told of those whom it has told us of. */
static size_t list_users(struct mbuf *text, const struct group_call *call, const char *asker,
			 int *err)
{
	size_t count = 0;
	struct le *le;

	LIST_FOREACH (&call->parties, le) {
		const struct party *party = le->data;
		size_t own = party->link ? uri_list_length(party->far_users) : 1;

		for (size_t i = 0;
		     i < own && party->state == PRESENT && str_cmp(party->user, asker) != 0; i++) {
			const char *user = party->link ? party->far_users->uris[i] : party->user;

			if (is_present(call, user, party))
				continue;
			count++;
			*err |= text ? conference_add_user(text, user) : 0;
		}
	}
	return count;
}

/* 6.3.3.4. The resource is a call's name, and for another server, a space and its group. */
static int describe(struct message *notice, const char *resource)
{
	struct pl asker = text_of(resource);
	struct message request = {0};
	struct mbuf text = {0};
	int err = text_store(&request.session, text_cut_word(&asker));
	struct group_call *call = err ? NULL : call_for(&request);

	mem_deref(request.session);
	if (!call)
		return ENOMEM;

	size_t count = list_users(NULL, call, asker.l ? asker.p : NULL, &err);

	err = conference_begin(&text, call->group->id, ++call->roster_version, count);
	list_users(&text, call, asker.l ? asker.p : NULL, &err);
	err |= conference_end(&text);
	if (!err)
		err = kept_part_alloc(
			&notice->roster,
			&(struct body_part){.content = {(const char *)text.buf, text.end}});
	mbuf_reset(&text);
	notice->asserted_identity = mem_ref(
		settings->identities[call->uplink ? SERVICE_NON_CONTROLLING : SERVICE_CONTROLLING]);
	return err | message_set_info(notice, INFO_CALLING_GROUP_ID, call->group->id);
}

static const struct topic topic = {describe, .names_subscriber = true};

static const char *resource_for(char resource[RESOURCE_SIZE], const struct party *link)
{
	re_snprintf(resource, RESOURCE_SIZE, "%s %s", link->call->name, link->user);
	return resource;
}

static void take_far_roster(const struct leg_event *event, void *arg)
{
	struct party *link = arg;
	const struct kept_part *roster = event->message->roster;

	link->far_users = mem_deref(link->far_users);
	if (leg_event_ends(event))
		leg_close(&link->far_subscription, NULL);
	else if (roster)
		conference_read(&link->far_users, roster->part.content);
	if (link->far_users)
		link->far_users->unreadable = 0;
	link->own_roster_changes++;
	conference_changed(link->call);
}

/* 10.1.3.5: once anyone here wants to know, the other server is asked who is on its side. */
static void follow_link(struct party *link)
{
	struct message *request = message_copy(&(struct message){
		.method = METHOD_SUBSCRIBE,
		.max_forwards = MAX_FORWARDS,
		.asserted_identity = settings->identities[link->link == LINK_TO_SUPERIOR
								  ? SERVICE_NON_CONTROLLING
								  : SERVICE_CONTROLLING],
		.expires = EXPIRES_NEVER,
		.session = link->far_focus,
		.target = link->far_focus,
	});

	if (request && !str_dup(&request->event, "conference") &&
	    !message_set_info(request, INFO_REQUEST_URI, link->user) &&
	    !message_set_info(request, INFO_CALLING_USER_ID, link->call->group->id) &&
	    !request_start(&link->far_subscription, request, SERVICE_CONTROLLING, link->user))
		leg_set_handler(link->far_subscription, take_far_roster, link);
	link->far_focus = mem_deref(link->far_focus); /* it is asked once */
	mem_deref(request);
}

static void notify(void *arg)
{
	struct group_call *call = arg;
	char resource[RESOURCE_SIZE];
	struct le *le;

	LIST_FOREACH (&call->names, le)
		watchers_notify(&topic, ((const struct call_name *)le->data)->text, NULL);
	LIST_FOREACH (&call->parties, le) {
		struct party *link = le->data;

		if (!link->link || link->state != PRESENT)
			continue;
		/* Its own news would otherwise echo between the two servers for ever. */
		if (call->roster_changes != link->own_roster_changes)
			watchers_notify(&topic, resource_for(resource, link), NULL);
		link->own_roster_changes = 0;
		if (call->roster_version && link->far_focus)
			follow_link(link);
	}
	call->roster_changes = 0;
}

static void notify_soon(struct group_call *call)
{
	if (call->fsm.state != ENDING && !tmr_isrunning(&call->roster_timer))
		tmr_start(&call->roster_timer, GATHER_MS + call->counts[PRESENT], notify, call);
}

void conference_changed(struct group_call *call)
{
	call->roster_changes++;
	notify_soon(call);
}

void conference_forget_link(struct party *link)
{
	char resource[RESOURCE_SIZE];

	if (link->link && link->state == PRESENT)
		watchers_end(&topic, resource_for(resource, link), NULL, NULL);
	leg_close(&link->far_subscription, NULL);
	link->far_users = mem_deref(link->far_users);
}

void conference_review(const struct group_call *call)
{
	struct le *le;

	LIST_FOREACH (&call->names, le)
		watchers_end(&topic, ((const struct call_name *)le->data)->text, may_watch,
			     (void *)call);
}

void conference_stop(struct group_call *call)
{
	struct le *le;

	tmr_cancel(&call->roster_timer);
	LIST_FOREACH (&call->names, le)
		watchers_end(&topic, ((const struct call_name *)le->data)->text, NULL, NULL);
}

static void take_at_controlling(struct leg *leg, const struct message *request)
{
	struct group_call *call = call_for(request);
	const struct party *link = party_find(call, user_named_in(request), NULL);
	struct admission admission = {leg->call, request, .group = call ? call->group : NULL};
	char resource[RESOURCE_SIZE];

	if (!clause_admits_leg(&controlling, &admission, leg) || !call)
		return;
	watchers_add(&topic, link && link->link ? resource_for(resource, link) : call->name, leg,
		     request);
	if (call->uplink || call->group->constituents)
		notify_soon(call);
}

static void take_at_originating(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &originating, leg, request)) {
		struct message *vouched = participation_vouch(request, admission.user);

		if (vouched &&
		    (session_address(vouched) ||
		     message_set_info(vouched, INFO_CALLING_USER_ID, admission.user->id)))
			vouched = mem_deref(vouched);
		if (vouched && vouched->expires)
			vouched->expires = EXPIRES_NEVER;
		request_relay_subscription(leg, vouched, admission.user, RIGHT_COUNT,
					   SERVICE_CONTROLLING, session_group(request));
		mem_deref(vouched);
	}
	admission_clear(&admission);
}

static bool is_any(const struct message *request)
{
	(void)request;
	return true;
}

int conference_open(void)
{
	static struct request_type type = {
		.method = METHOD_SUBSCRIBE,
		.event = "conference",
		.claims = is_any,
		.roles[SERVICE_ORIGINATING] = take_at_originating,
		.roles[SERVICE_CONTROLLING] = take_at_controlling,
	};

	request_type_add(&type);
	return checks_add(checks) | clause_add(&originating) | clause_add(&controlling);
}
