/* TS 24.379 11.1.1.3.1.1: an on-demand call at the originating participating function. */
#include "base/errors.h"
#include "base/text.h"
#include "call/aliases.h"
#include "private_call.h"

/* The first check that fails decides the response. */
/* clang-format off */
static const struct step steps[] = {
	{"1",         "priority_is_understood",          417, WARN_NONE},
	{"1",         "priority_is_justified",           403, WARN_NONE},
	{"2",         "has_resources",                   500, WARN_NONE},
	{"4",         "caller_is_bound",                 404, WARN_USER_UNKNOWN},
	{"7",         "caller_has_controlling_function", 404, WARN_NO_CONTROLLING_FUNCTION},
	{"8",         "lists_callees",                   403, WARN_CALLED_PARTY_UNKNOWN},
	{"9",         "names_one_callee",                403, WARN_CALLED_PARTY_UNKNOWN},
	{"10",        "may_make_private_calls",          403, WARN_NO_PRIVATE_CALLS},
	{"11a",       "may_ask_auto_answer",             403, WARN_NO_AUTO_COMMENCEMENT},
	{"11b",       "may_ask_manual_answer",           403, WARN_NO_MANUAL_COMMENCEMENT},
	{"11c",       "transfer_is_authorised",          403, WARN_NO_TRANSFER},
	{"11d",       "forwarding_is_authorised",        403, WARN_NO_FORWARDING},
	{"11e",       "callee_is_listed",                403, WARN_CALLEE_NOT_ALLOWED},
	{"13",        "aliases_are_served",              403, WARN_FUNCTION_NOT_ALLOWED},
	{"13",        "alias_may_call_alias",            403, WARN_ALIAS_MAY_NOT_CALL, .optional = true},
	{"14",        "offers_speech_codec",             488, WARN_NONE},
	{"18b",       "may_force_auto_answer",           403, WARN_NO_FORCED_ANSWER},
	{"emergency", "indications_agree",               403, WARN_INVALID_COMBINATION},
	{"emergency", "emergency_is_authorised",         403, WARN_NONE},
	{"note2",     "has_room_for_private_call",       486, WARN_TOO_MANY_PRIVATE_CALLS},
	{0},
};
/* clang-format on */

const struct clause originating_clause = {"11.1.1.3.1.1", steps};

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

static bool has_permit(const struct admission *admission, enum permit_kind kind)
{
	const struct permit *permit = permit_for(admission);

	return permit && permit->kind == kind;
}

static bool transfer_is_authorised(struct admission *admission)
{
	return !info_is_true(admission->request->info, INFO_CALL_TRANSFER) ||
	       has_permit(admission, PERMIT_TRANSFER);
}

static bool forwarding_is_authorised(struct admission *admission)
{
	return !info_is_true(admission->request->info, INFO_CALL_FORWARDING) ||
	       has_permit(admission, PERMIT_FORWARDING);
}

static bool callee_is_listed(struct admission *admission)
{
	const struct user *caller = admission->user;
	bool listed = false;

	if (caller->may[RIGHT_CALL_ANY_USER] || is_call_to_alias(admission->request) ||
	    has_permit(admission, PERMIT_TRANSFER) || has_permit(admission, PERMIT_FORWARDING))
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

/*
 * Note 2 lets an emergency through. A transfer's new call stands beside the old one for a moment.
 */
static bool has_room_for_private_call(struct admission *admission)
{
	const struct message *invite = admission->request;
	uint32_t limit = admission->user->max_private_calls;
	bool replaces_one = admission->role == SERVICE_ORIGINATING
				    ? has_permit(admission, PERMIT_TRANSFER)
				    : invite->replaces != NULL;

	return info_is_true(invite->info, INFO_EMERGENCY) || limit == NO_LIMIT ||
	       !participation_is_at_limit(admission->user->id, limit + replaces_one);
}

const struct check originating_checks[] = {
	{"may_make_private_calls", may_make_private_calls},
	{"may_ask_auto_answer", may_ask_auto_answer},
	{"may_ask_manual_answer", may_ask_manual_answer},
	{"transfer_is_authorised", transfer_is_authorised},
	{"forwarding_is_authorised", forwarding_is_authorised},
	{"callee_is_listed", callee_is_listed},
	{"may_force_auto_answer", may_force_auto_answer},
	{"has_room_for_private_call", has_room_for_private_call},
	{0},
};

/* What the transfer or forward request said counts, and not what the client makes of it. */
static int apply_permit(struct message *invite, const struct permit *permit)
{
	const struct info *request = permit ? permit->request : NULL;
	int err = message_own_info(invite);

	for (enum forwarders list = 0; !err && list < FORWARDER_LISTS; list++)
		SHARE(invite->info->forwarders[list], request && permit->kind == PERMIT_FORWARDING
							      ? request->forwarders[list]
							      : NULL);
	if (err || !request)
		return err;
	if (permit->kind == PERMIT_FORWARDING)
		return FIRST_ERROR(message_set_info(invite, INFO_CALL_FORWARDING, "true"),
				   message_set_info(invite, INFO_FORWARDED_BY,
						    info_get(request, INFO_FORWARDED_BY)));
	SHARE(invite->replaces, request->values[INFO_REPLACES]);
	return FIRST_ERROR(message_set_info(invite, INFO_CALL_TRANSFER, "true"),
			   message_set_info(invite, INFO_REPLACES, invite->replaces));
}

/*
 * Step 18, and the claims that the checks have upheld. The core sees to the other steps from 15 on.
 */
int originating_adapt(struct message *invite, const struct admission *admission)
{
	const struct info *asked = admission->request->info;
	bool follows_300 =
		alias_service && admission->type == &private_type && !is_call_to_alias(invite);

	if (invite->priv_answer_mode == ANSWER_MODE_AUTO)
		invite->answer_mode = ANSWER_MODE_NONE;
	else if (!admission->is_referred)
		invite->priv_answer_mode = ANSWER_MODE_NONE;
	return FIRST_ERROR(message_set_info(invite, INFO_CALLED_FUNCTIONAL_ALIAS,
					    follows_300
						    ? info_get(asked, INFO_CALLED_FUNCTIONAL_ALIAS)
						    : NULL),
			   message_set_info(invite, INFO_REPLACES, NULL),
			   apply_permit(invite, permit_for(admission)),
			   emergency_originate(invite, admission));
}
