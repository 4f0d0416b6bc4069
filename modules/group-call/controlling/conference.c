/* TS 24.379 10.1.3: the conference event package, which says who is in a call. */
#include "wire/conference.h"
#include "../participating/participating.h"
#include "base/errors.h"
#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/participation.h"
#include "call/request_relay.h"
#include "call/request_type.h"
#include "call/watchers.h"
#include "private.h"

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
		party ? seam()->member_of(party, call->group) : group_find(call->group, user);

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

	while (first && !party_is_present(first))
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
		bool is_server = party->kind != PARTY_MEMBER;
		const struct uri_list *behind = is_server ? seam()->users_behind(party) : NULL;
		size_t own = is_server ? uri_list_length(behind) : 1;

		for (size_t i = 0;
		     i < own && party_is_present(party) && str_cmp(party->user, asker) != 0; i++) {
			const char *user = behind ? behind->uris[i] : party->user;

			if (is_present(call, user, party))
				continue;
			count++;
			error_keep(err, text ? conference_add_user(text, user, party->alias) : 0);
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

	err = conference_begin(&text, call->group->id, ++call->roster.version, count);
	list_users(&text, call, asker.l ? asker.p : NULL, &err);
	error_keep(&err, conference_end(&text));
	if (!err)
		err = kept_part_alloc(
			&notice->roster,
			&(struct body_part){.content = {(const char *)text.buf, text.end}});
	mbuf_reset(&text);
	notice->asserted_identity = mem_ref(settings->identities[seam()->service_of(call)]);
	return FIRST_ERROR(err, message_set_info(notice, INFO_CALLING_GROUP_ID, call->group->id));
}

static const struct topic topic = {describe, .names_subscriber = true};

static const char *resource_for(char resource[RESOURCE_SIZE], const struct party *party)
{
	re_snprintf(resource, RESOURCE_SIZE, "%s %s", party->call->name, party->user);
	return resource;
}

static void notify(void *arg)
{
	struct group_call *call = arg;
	char resource[RESOURCE_SIZE];
	struct le *le;

	LIST_FOREACH (&call->names, le)
		watchers_notify(&topic, ((const struct call_name *)le->data)->text, NULL);
	LIST_FOREACH (&call->parties, le) {
		const struct party *party = le->data;

		/* A server's own news would otherwise echo between the two for ever. */
		if (party->kind != PARTY_MEMBER && party_is_present(party) &&
		    call->roster.has_changed && call->roster.sole_source != party)
			watchers_notify(&topic, resource_for(resource, party), NULL);
	}
	call->roster.has_changed = false;
	if (call->roster.version)
		seam()->on_call(call, CALL_IS_WATCHED);
}

static void notify_soon(struct group_call *call)
{
	if (call->fsm.state != ENDING && !tmr_isrunning(&call->roster.timer))
		tmr_start(&call->roster.timer, GATHER_MS + count_present(call), notify, call);
}

void conference_changed(struct group_call *call, const struct party *source)
{
	struct roster *roster = &call->roster;

	roster->sole_source = !roster->has_changed || roster->sole_source == source ? source : NULL;
	roster->has_changed = true;
	notify_soon(call);
}

void conference_forget(const struct party *party)
{
	char resource[RESOURCE_SIZE];

	if (party->kind != PARTY_MEMBER && party_is_present(party))
		watchers_end(&topic, resource_for(resource, party), NULL, NULL);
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

	tmr_cancel(&call->roster.timer);
	LIST_FOREACH (&call->names, le)
		watchers_end(&topic, ((const struct call_name *)le->data)->text, NULL, NULL);
}

static void take_at_controlling(struct leg *leg, const struct message *request)
{
	struct group_call *call = call_for(request);
	const struct party *party = party_find(call, user_named_in(request), NULL);
	struct admission admission = {leg->call, request, .group = call ? call->group : NULL};
	char resource[RESOURCE_SIZE];

	if (!clause_admits_leg(&controlling, &admission, leg) || !call)
		return;
	watchers_add(&topic,
		     party && party->kind != PARTY_MEMBER ? resource_for(resource, party)
							  : call->name,
		     leg, request);
	if (seam()->spans(call))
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
	return FIRST_ERROR(checks_add(checks), clause_add(&originating), clause_add(&controlling));
}
