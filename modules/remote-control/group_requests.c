/*
 * TS 24.379 10.1.4 and 10.1.5: the MESSAGEs that change a user's selected group, or have the user's
 * device call a group, and their responses, in all three roles.
 */
#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "call/controlling.h"
#include "call/explain.h"
#include "call/groups.h"
#include "call/request_relay.h"
#include "call/request_type.h"
#include "remote_control.h"
#include "store/groups.h"

#define SELECTION "group-selection-change"
#define GROUP_CALL "remotely-initiated-group-call"

/* clang-format off */
static const struct step originating_steps[] = {
	{"resources",     "has_resources",             500, WARN_NONE},
	{"sender",        "caller_is_bound",           404, WARN_USER_UNKNOWN},
	{"form",          "names_group_and_addressee", 400, WARN_NONE},
	{"right",         "may_select_group",          403, WARN_NO_GROUP_SELECTION},
	{"right",         "may_request_group_call",    403, WARN_NO_REMOTE_GROUP_CALL},
	{0},
};

static const struct step controlling_steps[] = {
	{"service",       "asks_for_mcptt",            403, WARN_NONE},
	{"sender",        "caller_is_named",           403, WARN_NONE},
	{"form",          "names_group_and_addressee", 400, WARN_NONE},
	{"group",         "its_group_exists",          404, WARN_NO_GROUP_DOCUMENT},
	{"group",         "group_is_enabled",          403, WARN_GROUP_DISABLED, .optional = true},
	{"preconfigured", "group_is_for_use",          403, WARN_PRECONFIGURED_NO_CALL, .optional = true},
	{"affiliation",   "addressee_may_affiliate",   403, WARN_NOT_AFFILIATED},
	{"affiliation",   "addressee_is_affiliated",   403, WARN_NOT_AFFILIATED},
	{0},
};

static const struct step terminating_steps[] = {
	{"addressee",     "callee_is_bound",           404, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause originating = {"10.1.4.3.1", originating_steps};
static const struct clause controlling = {"10.1.4.4", controlling_steps};
static const struct clause terminating = {"10.1.4.3.2", terminating_steps};

static bool asks_selection(const struct message *message)
{
	return info_is(message->info, INFO_REQUEST_TYPE, SELECTION "-request");
}

static bool asks_group_call(const struct message *message)
{
	return info_is(message->info, INFO_REQUEST_TYPE, GROUP_CALL "-request");
}

static bool is_about_group_call(const struct message *message)
{
	return asks_group_call(message) ||
	       info_is(message->info, INFO_RESPONSE_TYPE, GROUP_CALL "-response");
}

static bool claims(const struct message *message)
{
	if (info_get(message->info, INFO_REQUEST_TYPE))
		return asks_selection(message) || asks_group_call(message);
	return is_about_group_call(message) ||
	       info_is(message->info, INFO_RESPONSE_TYPE, SELECTION "-response");
}

static const char *addressee_of(const struct message *request)
{
	return request->callees->uris[0];
}

static bool names_group_and_addressee(struct admission *admission)
{
	const struct message *request = admission->request;

	return info_get(request->info, INFO_REQUEST_URI) &&
	       uri_list_length(request->callees) == 1 && request->callees->count;
}

static bool may_select_group(struct admission *admission)
{
	return !asks_selection(admission->request) ||
	       admission_found(admission,
			       store_may_select_group_for(admission->user->profile,
							  addressee_of(admission->request)));
}

static bool may_request_group_call(struct admission *admission)
{
	return !asks_group_call(admission->request) ||
	       admission->user->may[RIGHT_REMOTE_GROUP_CALL];
}

static bool asks_for_mcptt(struct admission *admission)
{
	return text_contains(text_of(admission->request->preferences),
			     "3gpp-service.ims.icsi.mcptt");
}

static bool its_group_exists(struct admission *admission)
{
	return admission->group != NULL;
}

/* Affiliation to a constituent counts for its temporary group. */
static bool is_affiliated(const struct group *group, const char *user)
{
	const struct member *member = group_find(group, user);
	bool found =
		member && (member->counts_as_affiliated || !store_is_affiliated(group->id, user));

	for (size_t i = 0; member && !found && i < uri_list_length(group->local_constituents); i++)
		found = !store_is_affiliated(group->local_constituents->uris[i], user);
	return found;
}

static bool addressee_may_affiliate(struct admission *admission)
{
	return !asks_selection(admission->request) ||
	       group_find(admission->group, addressee_of(admission->request));
}

static bool addressee_is_affiliated(struct admission *admission)
{
	return !asks_group_call(admission->request) ||
	       is_affiliated(admission->group, addressee_of(admission->request));
}

static const struct check checks[] = {
	{"names_group_and_addressee", names_group_and_addressee},
	{"may_select_group", may_select_group},
	{"may_request_group_call", may_request_group_call},
	{"asks_for_mcptt", asks_for_mcptt},
	{"its_group_exists", its_group_exists},
	{"addressee_may_affiliate", addressee_may_affiliate},
	{"addressee_is_affiliated", addressee_is_affiliated},
	{0},
};

/* In 10.1.5 each function speaks in its own name. */
static void assert_identity(struct message *outgoing, enum service service)
{
	if (outgoing && is_about_group_call(outgoing))
		SHARE(outgoing->asserted_identity, settings->identities[service]);
}

static void take_at_originating(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &originating, leg, request)) {
		struct message *outgoing = participation_vouch(request, admission.user);

		/* The controlling function is to see a want of Accept-Contact. */
		if (outgoing && !outgoing->preferences && str_dup(&outgoing->preferences, ""))
			outgoing = mem_deref(outgoing);
		assert_identity(outgoing, SERVICE_ORIGINATING);
		request_relay(leg, outgoing, SERVICE_CONTROLLING,
			      info_get(request->info, INFO_REQUEST_URI));
		mem_deref(outgoing);
	}
	admission_clear(&admission);
}

static void pass_to_addressee(struct leg *leg, const struct message *request, struct group *group)
{
	struct admission admission = {leg->call, request, .role = SERVICE_CONTROLLING,
				      .group = group};

	if (!clause_admits_leg(&controlling, &admission, leg))
		return;

	const char *addressee = addressee_of(request);
	bool must_affiliate = asks_selection(request) && !is_affiliated(group, addressee);
	struct message *outgoing = controlling_copy(request, addressee);

	if (outgoing &&
	    (message_set_info(outgoing, INFO_CALLING_GROUP_ID, group->id) ||
	     message_set_info(outgoing, INFO_AFFILIATION_REQUIRED, must_affiliate ? "true" : NULL)))
		outgoing = mem_deref(outgoing);
	if (info_get(request->info, INFO_REQUEST_TYPE))
		log_line(LOG_INFO, "%s from=%s to=%s group=%s",
			 info_get(request->info, INFO_REQUEST_TYPE),
			 info_get(request->info, INFO_CALLING_USER_ID), addressee, group->id);
	assert_identity(outgoing, SERVICE_CONTROLLING);
	request_relay(leg, outgoing, SERVICE_TERMINATING, addressee);
	mem_deref(outgoing);
}

static void take_at_controlling(struct leg *leg, const struct message *request)
{
	groups_serve(leg, request, pass_to_addressee);
}

static void take_at_terminating(struct leg *leg, const struct message *request)
{
	struct message *outgoing = message_copy(request);
	struct admission admission = {0};

	assert_identity(outgoing, SERVICE_ORIGINATING);
	if (!outgoing)
		leg_close(&leg, NULL);
	else if (request_admits(&admission, &terminating, leg, outgoing))
		request_relay_to_devices(leg, &admission);
	admission_clear(&admission);
	mem_deref(outgoing);
}

static int prepare_selection(struct message *request, const char *group)
{
	return FIRST_ERROR(message_set_info(request, INFO_REQUEST_TYPE, SELECTION "-request"),
			   message_set_info(request, INFO_REQUEST_URI, group));
}

static int prepare_group_call(struct message *request, const char *group)
{
	return FIRST_ERROR(message_set_info(request, INFO_REQUEST_TYPE, GROUP_CALL "-request"),
			   message_set_info(request, INFO_REQUEST_URI, group));
}

int group_requests_open(void)
{
	static struct request_type type = {
		.method = METHOD_MESSAGE,
		.claims = claims,
		.roles[SERVICE_ORIGINATING] = take_at_originating,
		.roles[SERVICE_CONTROLLING] = take_at_controlling,
		.roles[SERVICE_TERMINATING] = take_at_terminating,
	};
	static struct trial_kind trials[] = {
		{.word = "select=",
		 prepare_selection,
		 SELECTION "-request",
		 &originating,
		 &controlling,
		 &terminating},
		{.word = "call=",
		 prepare_group_call,
		 GROUP_CALL "-request",
		 &originating,
		 &controlling,
		 &terminating},
	};

	request_type_add(&type);
	for (size_t i = 0; i < ARRAY_SIZE(trials); i++)
		trial_kind_add(&trials[i]);
	return FIRST_ERROR(checks_add(checks), clause_add(&originating), clause_add(&controlling),
			   clause_add(&terminating));
}
