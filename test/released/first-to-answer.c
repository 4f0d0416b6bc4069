/*
 * First-to-answer calls (TS 24.379 11.1.1): several users ring, and the first to answer is kept.
 * From then on it is a private call, so all that is not here is that module's.
 */
#include "base/text.h"
#include "call/aliases.h"
#include "call/controlling.h"
#include "call/module.h"
#include "call/participation.h"
#include "call/race.h"

#define CALLEES_MAX 128
#define QUOTED(text) #text
#define NUMBER(macro) QUOTED(macro)

/* clang-format off */
static const struct step originating_steps[] = {
	{"1",         "priority_is_understood",          417, WARN_NONE},
	{"1",         "priority_is_justified",           403, WARN_NONE},
	{"2",         "has_resources",                   500, WARN_NONE},
	{"4",         "caller_is_bound",                 404, WARN_USER_UNKNOWN},
	{"7",         "caller_has_controlling_function", 404, WARN_NO_CONTROLLING_FUNCTION},
	{"8",         "lists_callees",                   403, WARN_CALLED_PARTY_UNKNOWN},
	{"8",         "lists_one_alias_at_most",         403, WARN_CALLED_PARTY_UNKNOWN},
	{"8",         "lists_few_enough_callees",        403, WARN_FUNCTION_NOT_ALLOWED},
	{"10",        "may_make_private_calls",          403, WARN_NO_PRIVATE_CALLS},
	{"11A",       "may_make_first_to_answer_calls",  403, WARN_NO_FIRST_TO_ANSWER},
	{"12",        "some_callee_is_listed",           403, WARN_NO_CALLEE_ALLOWED},
	{"13",        "aliases_are_served",              403, WARN_FUNCTION_NOT_ALLOWED},
	{"13",        "alias_may_call_alias",            403, WARN_ALIAS_MAY_NOT_CALL, .optional = true},
	{"14",        "offers_speech_codec",             488, WARN_NONE},
	{"emergency", "indications_agree",               403, WARN_INVALID_COMBINATION},
	{"emergency", "emergency_is_authorised",         403, WARN_NONE},
	{"note2",     "has_room_for_private_call",       486, WARN_TOO_MANY_PRIVATE_CALLS},
	{0},
};

static const struct step controlling_steps[] = {
	{"resources", "has_resources",            500, WARN_NONE},
	{"caller", "caller_is_named",          403, WARN_NONE},
	{"list",   "lists_callees",            403, WARN_CALLED_PARTY_UNKNOWN},
	{"list",   "lists_one_alias_at_most",  403, WARN_CALLED_PARTY_UNKNOWN},
	{"list",   "lists_few_enough_callees", 403, WARN_FUNCTION_NOT_ALLOWED},
	{"alias",  "aliases_are_served",       403, WARN_FUNCTION_NOT_ALLOWED},
	{"media",  "offers_speech_codec",      488, WARN_NONE},
	{0},
};

static const struct step terminating_steps[] = {
	{"1",     "has_resources",             500, WARN_NONE},
	{"2",     "comes_from_focus",          403, WARN_NO_FOCUS},
	{"5",     "callee_is_bound",           404, WARN_NONE},
	{"6",     "callee_may_take_part",      403, WARN_CANNOT_BE_CALLED},
	{"6b",    "alias_may_be_called",       403, WARN_ALIAS_MAY_NOT_BE_CALLED, .optional = true},
	{"media", "offers_speech_codec",       488, WARN_NONE},
	{"limit", "has_room_for_private_call", 486, WARN_TOO_MANY_PRIVATE_CALLS},
	{0},
};
/* clang-format on */

static const struct clause originating = {"11.1.1.3.1.1", originating_steps};
static const struct clause controlling = {"11.1.1.4", controlling_steps};
static const struct clause terminating = {"11.1.1.3.2", terminating_steps};

static const struct session_type *private_call;

static bool lists_one_alias_at_most(struct admission *admission)
{
	return !is_call_to_alias(admission->request) ||
	       uri_list_length(admission->request->callees) == 1;
}

static bool lists_few_enough_callees(struct admission *admission)
{
	return uri_list_length(admission->request->callees) <= CALLEES_MAX;
}

static void name_limit(struct message *refusal, const struct admission *admission)
{
	(void)admission;
	refusal->warnings.detail = "more than " NUMBER(CALLEES_MAX) " callees";
}

static bool may_make_first_to_answer_calls(struct admission *admission)
{
	return admission->user->may[RIGHT_FIRST_TO_ANSWER];
}

/* Steps 12 and 15a: those whom the caller may call. `*allowed` stays NULL if there is none. */
static int filter_callees(struct uri_list **allowed, const struct admission *admission)
{
	const struct uri_list *asked = admission->request->callees;
	const struct user *caller = admission->user;
	int err = 0;

	for (size_t i = 0; i < asked->count && !err; i++) {
		bool listed =
			caller->may[RIGHT_CALL_ANY_USER] || is_call_to_alias(admission->request);

		if (!listed)
			err = store_list_admits(&listed, CALL_LIST_OUTGOING, caller->profile,
						asked->uris[i]);
		if (listed)
			err = uri_list_add(allowed, text_of(asked->uris[i]));
	}
	return err;
}

static bool some_callee_is_listed(struct admission *admission)
{
	admission->err = filter_callees(&admission->callees, admission);
	return admission->callees != NULL;
}

static const struct check checks[] = {
	{"lists_one_alias_at_most", lists_one_alias_at_most},
	{"lists_few_enough_callees", lists_few_enough_callees, name_limit},
	{"may_make_first_to_answer_calls", may_make_first_to_answer_calls},
	{"some_callee_is_listed", some_callee_is_listed},
	{0},
};

static int originate(struct message *invite, const struct admission *admission)
{
	int err = private_call->originate(invite, admission);

	SHARE(invite->callees, admission->callees);
	invite->answer_mode = invite->priv_answer_mode = ANSWER_MODE_NONE;
	return err;
}

/* The caller hears once that the call is under way, and then who has won. */
static int adapt_response(struct message *response, const char *callee)
{
	if (response->status >= 200)
		return message_set_info(response, INFO_CALLED_PARTY_ID, callee);
	response->status = 183;
	response->answer_state = ANSWER_STATE_NONE;
	return 0;
}

static bool is_listed_before(const struct uri_list *callees, size_t index)
{
	return uri_list_has(&(struct uri_list){index, callees->uris}, callees->uris[index]);
}

static int invite_all(struct leg **race, struct call *call, const struct message *invite)
{
	static const struct race_rules rules = {.adapt = adapt_response};
	const struct uri_list *callees = invite->callees;
	struct message *manual = message_copy(invite);
	int err = manual ? race_alloc(race, call, &rules) : ENOMEM;

	if (!err) {
		manual->answer_mode = ANSWER_MODE_NONE;
		manual->priv_answer_mode = ANSWER_MODE_MANUAL;
		for (size_t i = 0; i < MIN(callees->count, (size_t)CALLEES_MAX); i++) {
			struct leg *callee = NULL;

			if (is_listed_before(callees, i))
				continue;
			int invited = controlling_invite(&callee, call, manual, callees->uris[i]);
			race_add(*race, callee, invited, callees->uris[i]);
		}
		race_start(*race);
	}
	mem_deref(manual);
	return err;
}

/*
 * A CANCEL from another server has no body, but a device whose answer crosses it is owed the
 * reason.
 */
static void pass_on(struct participation *participation, const struct leg_event *event,
		    struct message *outgoing)
{
	if (event->verb == LEG_RELEASE && event->leg == participation->network &&
	    event->leg->inbound && !event->leg->answered)
		race_mark_loser(outgoing);
	private_call->pass_on(participation, event, outgoing);
}

static int start(void)
{
	static struct session_type type = {
		.name = "first-to-answer",
		.is_private = true,
		.rings_all = true,
		.originating = &originating,
		.originate = originate,
		.controlling = &controlling,
		.invite_callee = invite_all,
		.terminating = &terminating,
		.pass_on = pass_on,
	};

	private_call = session_type_find("private");
	type.control = private_call->control;
	type.take_part = private_call->take_part;
	return checks_add(checks) | session_type_add(&type);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.needs = "private-call",
	.start = start,
};
