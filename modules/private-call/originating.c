/* TS 24.379 11.1.1.3.1.1: an on-demand call at the originating participating function. */
#include "call/participation.h"
#include "private_call.h"

/* The first check that fails decides the response. */
/* clang-format off */
static const struct step steps[] = {
	{"4",     "caller_is_bound",                 404, WARN_USER_UNKNOWN},
	{"7",     "caller_has_controlling_function", 404, WARN_NO_CONTROLLING_FUNCTION},
	{"8",     "lists_callees",                   403, WARN_CALLED_PARTY_UNKNOWN},
	{"9",     "names_one_callee",                403, WARN_CALLED_PARTY_UNKNOWN},
	{"10",    "may_make_private_calls",          403, WARN_NO_PRIVATE_CALLS},
	{"11a",   "may_ask_auto_answer",             403, WARN_NO_AUTO_COMMENCEMENT},
	{"11b",   "may_ask_manual_answer",           403, WARN_NO_MANUAL_COMMENCEMENT},
	{"11c",   "transfer_is_authorised",          403, WARN_NO_TRANSFER},
	{"11d",   "forwarding_is_authorised",        403, WARN_NO_FORWARDING},
	{"11e",   "callee_is_listed",                403, WARN_CALLEE_NOT_ALLOWED},
	{"13",    "calls_no_alias",                  403, WARN_FUNCTION_NOT_ALLOWED},
	{"14",    "offers_speech_codec",             488, WARN_NONE},
	{"18b",   "may_force_auto_answer",           403, WARN_NO_FORCED_ANSWER},
	{"note2", "has_room_for_private_call",       486, WARN_TOO_MANY_PRIVATE_CALLS},
	{0},
};
/* clang-format on */

const struct clause originating_clause = {"11.1.1.3.1.1", steps};

static bool names_one_callee(struct admission *admission)
{
	const struct uri_list *callees = admission->request->callees;

	return callees->count + callees->unreadable == 1;
}

static bool may_make_private_calls(struct admission *admission)
{
	return admission->user->may[RIGHT_PRIVATE_CALL];
}

static bool may_ask_auto_answer(struct admission *admission)
{
	return admission->request->answer_mode != ANSWER_MODE_AUTO ||
	       admission->user->may[RIGHT_AUTOMATIC_COMMENCEMENT];
}

static bool may_ask_manual_answer(struct admission *admission)
{
	return admission->request->answer_mode != ANSWER_MODE_MANUAL ||
	       admission->user->may[RIGHT_MANUAL_COMMENCEMENT];
}

/* This server takes no transfer or forwarding requests, so no call can be the result of one. */
static bool transfer_is_authorised(struct admission *admission)
{
	return !info_is_true(admission->request->info, INFO_CALL_TRANSFER);
}

static bool forwarding_is_authorised(struct admission *admission)
{
	return !info_is_true(admission->request->info, INFO_CALL_FORWARDING);
}

static bool calls_no_alias(struct admission *admission)
{
	return !info_is_true(admission->request->info, INFO_CALL_TO_FUNCTIONAL_ALIAS);
}

static bool callee_is_listed(struct admission *admission)
{
	const struct user *caller = admission->user;
	bool listed = false;

	if (caller->may[RIGHT_CALL_ANY_USER] || !calls_no_alias(admission))
		return true;
	admission->err = store_list_admits(&listed, CALL_LIST_OUTGOING, caller->profile,
					   admission->request->callees->uris[0]);
	return listed;
}

static bool may_force_auto_answer(struct admission *admission)
{
	return admission->request->priv_answer_mode != ANSWER_MODE_AUTO ||
	       admission->user->may[RIGHT_FORCE_AUTO_ANSWER];
}

static bool has_room_for_private_call(struct admission *admission)
{
	return !participation_is_at_limit(admission->user->id, admission->user->max_private_calls);
}

const struct check originating_checks[] = {
	{"names_one_callee", names_one_callee},
	{"may_make_private_calls", may_make_private_calls},
	{"may_ask_auto_answer", may_ask_auto_answer},
	{"may_ask_manual_answer", may_ask_manual_answer},
	{"transfer_is_authorised", transfer_is_authorised},
	{"forwarding_is_authorised", forwarding_is_authorised},
	{"callee_is_listed", callee_is_listed},
	{"calls_no_alias", calls_no_alias},
	{"may_force_auto_answer", may_force_auto_answer},
	{"has_room_for_private_call", has_room_for_private_call},
	{0},
};

/* Step 18. The core has seen to steps 15 to 17, 19 and 20. */
int originate(struct message *invite, const struct admission *admission)
{
	(void)admission;
	if (invite->priv_answer_mode == ANSWER_MODE_AUTO)
		invite->answer_mode = ANSWER_MODE_NONE;
	else
		invite->priv_answer_mode = ANSWER_MODE_NONE;
	return 0;
}
