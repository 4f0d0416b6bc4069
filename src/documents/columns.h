/* Which element stands for which column, as far as both reading and writing need to know. */
#pragma once

#include "wire/group.h"

#define GROUP_TNG1 "timeout_for_acknowledgement_of_required_members"
#define GROUP_ACTION "action_upon_expiration_of_" GROUP_TNG1
#define MEMBER_LIST_RIGHT "allow_getting_member_list"

static const char *const forwarding_columns[] = {"call_forwarding_target", "call_forwarding_on",
						 "call_forwarding_condition",
						 "forward_to_functional_alias"};

static const struct {
	const char *element;
	const char *table;
} alias_lists[] = {{"ListOfAllowedFAsToCall", "alias_to_call"},
		   {"ListOfAllowedFAsToBeCalledFrom", "alias_called_from"}};

static const struct {
	const char *column;
	const char *element;
	enum member_right right;
} member_rights[] = {
	{"allow_initiate_conference", "allow-initiate-conference", MAY_INITIATE},
	{"join_handling", "join-handling", MAY_JOIN},
	{"allow_mcptt_emergency_call", "gi:allow-MCPTT-emergency-call", MAY_DECLARE_EMERGENCY},
	{"allow_imminent_peril_call", "gi:allow-imminent-peril-call", MAY_DECLARE_PERIL},
	{"allow_mcptt_emergency_alert", "gi:allow-MCPTT-emergency-alert", MAY_ALERT},
	{"allow_conference_state", "gi:on-network-allow-conference-state", MAY_WATCH},
	{MEMBER_LIST_RIGHT, "gi:on-network-allow-getting-member-list", MAY_READ_LIST},
};
