/* What reading and writing a user profile agree on. */
#pragma once

#include "ctl/provisioning.h"

static const char *const forwarding_columns[] = {
	"call_forwarding_target", "call_forwarding_on", "call_forwarding_condition",
	"call_forwarding_no_answer_timeout", "forward_to_functional_alias"};

static const struct {
	const char *element;
	const char *table;
} alias_lists[] = {{"ListOfAllowedFAsToCall", "alias_to_call"},
		   {"ListOfAllowedFAsToBeCalledFrom", "alias_called_from"}};
