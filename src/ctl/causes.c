/* A check is named for what must hold. These say what has gone wrong when it does not. */
#include <string.h>

#include "base/errors.h"
#include "ctl/lists.h"

/* clang-format off */
static const char *const reasons[][2] = {
	{"addressee_is_affiliated", "the other user is not affiliated to the group"},
	{"alias_has_holder", "nobody holds the alias"},
	{"alias_may_be_called", "the alias takes no calls from the caller's alias"},
	{"alias_may_call_alias", "the caller's alias may not call that one"},
	{"aliases_are_served", "no module serves functional aliases"},
	{"call_has_room", "the call is full"},
	{"call_is_known", "that call is over"},
	{"callee_has_settings", "the callee is not logged on"},
	{"callee_is_bound", "the callee is not logged on"},
	{"callee_is_listed", "the callee is not on the caller's list"},
	{"callee_is_not_in_it", "the callee is in that call already"},
	{"callee_may_take_part", "the callee takes no private calls"},
	{"caller_has_controlling_function", "the caller's route leads nowhere"},
	{"caller_is_bound", "the caller is not logged on"},
	{"caller_is_listed", "the caller is not on the callee's list"},
	{"caller_is_member", "the caller is no member of the group"},
	{"caller_is_named", "the request names no caller"},
	{"call_may_be_forwarded_again", "the call has been forwarded too often"},
	{"comes_from_focus", "the invitation is not from a controlling server"},
	{"emergency_is_authorised", "the caller may not make that emergency call"},
	{"emergency_priority_is_due", "it claims an emergency's priority, with no emergency"},
	{"enough_are_affiliated", "too few members are affiliated"},
	{"entries_suit_session_type", "the callees do not suit that kind of call"},
	{"forwarding_is_authorised", "the call was not forwarded to that user"},
	{"forwarding_is_within_limit", "the call has been forwarded too often"},
	{"group_emergency_is_authorised", "the user may not declare an emergency on that group"},
	{"group_exists", "there is no such group"},
	{"group_has_controlling_function", "the group's route leads nowhere"},
	{"group_is_enabled", "the group is disabled"},
	{"group_is_for_use", "the group is only for regroups"},
	{"group_is_not_regrouped", "the group is regrouped"},
	{"has_mcptt_tags", "the request lacks the MCPTT feature tags"},
	{"has_resources", "the server is draining or overloaded"},
	{"has_room_for_affiliation", "the user is affiliated to too many groups"},
	{"has_room_for_group_call", "the user is in too many group calls"},
	{"has_room_for_private_call", "the user is in too many private calls"},
	{"has_room_for_session", "the user has too many pre-established sessions"},
	{"imminent_peril_is_authorised", "the user may not declare imminent peril on that group"},
	{"imminent_peril_priority_is_due", "it claims the priority of imminent peril, with none declared"},
	{"indications_agree", "it is marked as both emergency and imminent peril"},
	{"is_not_forwarded", "the callee's calls are forwarded"},
	{"is_or_becomes_affiliated", "the caller is not affiliated to the group"},
	{"its_purpose_is_granted", "the user may not raise or cancel that on the group"},
	{"its_purpose_is_in_profile", "the user's profile does not allow that on the group"},
	{"known_group_is_enabled", "the group is disabled"},
	{"known_group_lists_caller", "the caller is no member of the group"},
	{"link_is_wanted", "the group is not part of that temporary group"},
	{"lists_callees", "the request names no callee"},
	{"lists_few_enough_callees", "the request names too many callees"},
	{"lists_one_alias_at_most", "the request names more than one alias"},
	{"may_ask_auto_answer", "the caller may not ask for automatic answer"},
	{"may_ask_manual_answer", "the caller may not ask for manual answer"},
	{"may_be_heard", "the caller may not have itself listened to"},
	{"may_call_temporary_group", "the caller may not call the temporary group"},
	{"may_cancel_group_emergency", "the user may not cancel the emergency"},
	{"may_cancel_imminent_peril", "the user may not cancel the imminent peril"},
	{"may_force_auto_answer", "the caller may not force an answer"},
	{"may_initiate", "the member may not start a call on the group"},
	{"may_join", "the member may not join the group's calls"},
	{"may_listen", "the caller may not listen to others"},
	{"may_make_chat_calls", "the caller may not join chats"},
	{"may_make_first_to_answer_calls", "the caller may not make first-to-answer calls"},
	{"may_make_prearranged_calls", "the caller may not make group calls"},
	{"may_make_private_calls", "the caller may not make private calls"},
	{"names_kind_of_listening", "the request does not say who is to listen"},
	{"names_one_callee", "the request does not name exactly one callee"},
	{"offer_suits_call", "the radio's codec or encryption does not suit the call"},
	{"offers_control_line", "the radio offers no floor control"},
	{"offers_floor_control", "the radio offers no floor control"},
	{"offers_speech_codec", "the radio does not offer AMR-WB"},
	{"priority_is_justified", "it claims an emergency's priority, with no emergency"},
	{"priority_is_understood", "it requires a priority that is not known here"},
	{"profile_allows_emergency", "the user may not declare an emergency on that group"},
	{"profile_allows_imminent_peril", "the user may not declare imminent peril on that group"},
	{"sender_has_mutual_aid", "the other server gets no mutual aid from us"},
	{"session_is_known", "that pre-established session is over"},
	{"session_type_is_served", "no module serves that kind of call"},
	{"some_callee_is_listed", "none of the callees is on the caller's list"},
	{"transfer_is_authorised", "the call was not transferred to that user"},
	{"type_suits_chat", "the radio takes a chat group for a prearranged one"},
	{"type_suits_prearranged", "the radio takes a prearranged group for a chat"},
	{"alias-resolved", "the caller was sent on to the alias's holder"},
	{"authorisation-ended", "the device logged off"},
	{"blocked", "the user was blocked"},
	{"cancelled", "the caller gave up"},
	{"floor-inactive", "nobody talked for too long"},
	{"in-ambient-listening", "the radio was in an ambient listening call"},
	{"initiator-left", "the caller left"},
	{"max-duration", "it reached its longest duration"},
	{"merged", "it joined a temporary group's call"},
	{"no-acknowledgement", "the radio did not acknowledge"},
	{"no-answer", "nobody answered"},
	{"nobody-left", "everybody left"},
	{"one-left", "only one was left"},
	{"password-changed", "the user's password was changed"},
	{"refused-further-on", "the callee or another server refused it"},
	{"released", "a party hung up"},
	{"session-expired", "a party fell silent"},
	{"too-few-answered", "too few members answered"},
	{"unheard", "nobody heard the caller"},
	{"unreachable", "the other end cannot be reached"},
};
/* clang-format on */

/* The other causes are words already, with dashes between them. */
int cause_print(struct re_printf *pf, const char *cause)
{
	int err = 0;

	for (size_t i = 0; i < ARRAY_SIZE(reasons); i++) {
		if (strcmp(cause, reasons[i][0]) == 0)
			return re_hprintf(pf, "%s", reasons[i][1]);
	}
	if (strchr(cause, '_'))
		return re_hprintf(pf, "it failed the check %s", cause);
	for (; *cause; cause++)
		error_keep(&err, re_hprintf(pf, "%c", *cause == '-' ? ' ' : *cause));
	return err;
}
