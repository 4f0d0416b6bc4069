/* TS 24.379 11.1.1.3.2: a call at the terminating participating function. The core does 7 and 8. */
#include "private_call.h"
#include "store/bindings.h"

/* clang-format off */
static const struct step steps[] = {
	{"1",          "has_resources",              500, WARN_NONE},
	{"2",          "comes_from_focus",           403, WARN_NO_FOCUS},
	{"forwarding", "forwarding_is_within_limit", 480, WARN_TOO_MANY_FORWARDINGS},
	{"forwarding", "is_not_forwarded",           480, WARN_CALL_FORWARDED},
	{"3",          "callee_has_settings",        480, WARN_NO_SETTINGS},
	{"5",          "callee_is_bound",            404, WARN_NONE},
	{"6",          "callee_may_take_part",       403, WARN_CANNOT_BE_CALLED},
	{"6a",         "caller_is_listed",           403, WARN_CALLER_NOT_ALLOWED},
	{"6b",         "alias_may_be_called",        403, WARN_ALIAS_MAY_NOT_BE_CALLED, .optional = true},
	{"media",      "offers_speech_codec",        488, WARN_NONE},
	{"limit",      "has_room_for_private_call",  486, WARN_TOO_MANY_PRIVATE_CALLS},
	{0},
};
/* clang-format on */

const struct clause terminating_clause = {"11.1.1.3.2", steps};

static bool callee_may_take_part(struct admission *admission)
{
	return admission->user->may[RIGHT_PRIVATE_CALL_PARTICIPATION];
}

static bool caller_is_listed(struct admission *admission)
{
	const struct user *callee = admission->user;
	bool listed = false;

	if (callee->may[RIGHT_BE_CALLED_BY_ANY_USER])
		return true;
	admission->err =
		store_list_admits(&listed, CALL_LIST_INCOMING, callee->profile,
				  info_get(admission->request->info, INFO_CALLING_USER_ID));
	return listed;
}

bool terminating_accepts_caller(struct admission *admission)
{
	return callee_may_take_part(admission) && caller_is_listed(admission);
}

const struct check terminating_checks[] = {
	{"callee_may_take_part", callee_may_take_part},
	{"caller_is_listed", caller_is_listed},
	{0},
};
