/* TS 24.379 10.1.3: the conference event package, which says who is in a call. */
#include "wire/conference.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/request_relay.h"
#include "call/watchers.h"
#include "calls.h"

enum {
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

static bool may_watch(const char *user, void *group)
{
	const struct member *member = group_find(group, user);

	return member && (member->rights & MAY_WATCH);
}

static bool may_watch_call(struct admission *admission)
{
	return may_watch(user_named_in(admission->request), admission->group);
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
static bool is_listed(const struct party *party)
{
	const struct party *first = party_find(party->call, party->user, NULL);

	while (first && first->state != PRESENT)
		first = party_find(party->call, party->user, first);
	return first == party;
}

/* 6.3.3.4 */
static int describe(struct message *notice, const char *name)
{
	struct group_call *call = call_for(&(struct message){.session = (char *)name});
	struct mbuf text = {0};
	size_t count = 0;
	struct le *le;

	LIST_FOREACH (&call->parties, le)
		count += is_listed(le->data);

	int err = conference_begin(&text, call->group->id, ++call->roster_version, count);

	LIST_FOREACH (&call->parties, le) {
		if (is_listed(le->data))
			err |= conference_add_user(&text, ((const struct party *)le->data)->user);
	}
	err |= conference_end(&text);
	if (!err)
		err = kept_part_alloc(
			&notice->roster,
			&(struct body_part){.content = {(const char *)text.buf, text.end}});
	mbuf_reset(&text);
	notice->asserted_identity = mem_ref(settings->identities[SERVICE_CONTROLLING]);
	return err | message_set_info(notice, INFO_CALLING_GROUP_ID, call->group->id);
}

static const struct topic topic = {describe, .names_subscriber = true};

static void notify(void *call)
{
	watchers_notify(&topic, ((const struct group_call *)call)->name, NULL);
}

void conference_changed(struct group_call *call)
{
	if (call->fsm.state != ENDING && !tmr_isrunning(&call->roster_timer))
		tmr_start(&call->roster_timer, GATHER_MS + call->counts[PRESENT], notify, call);
}

void conference_review(const struct group_call *call)
{
	watchers_end(&topic, call->name, may_watch, call->group);
}

void conference_stop(struct group_call *call)
{
	tmr_cancel(&call->roster_timer);
	watchers_end(&topic, call->name, NULL, NULL);
}

static void take_at_controlling(struct leg *leg, const struct message *request)
{
	const struct group_call *call = call_for(request);
	struct admission admission;

	if (member_admits(&admission, &controlling, leg, request, call ? call->group : NULL) &&
	    call)
		watchers_add(&topic, call->name, leg, request);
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
