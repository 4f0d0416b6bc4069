/* Private calls between two users (TS 24.379 11.1.1). */
#include "call/module.h"
#include "private_call.h"

struct private_call_settings private_call_settings;

#define AT(field) .offset = offsetof(struct private_call_settings, field)

static const struct config_key keys[] = {
	{"private_call_max_duration_with_floor_control", config_read_number,
	 AT(max_duration_with_floor_control), "3600", 1, UINT32_MAX},
	{"private_call_max_duration_without_floor_control", config_read_number,
	 AT(max_duration_without_floor_control), "3600", 1, UINT32_MAX},
	{0},
};

static struct session_type private_type = {
	.name = "private",
	.is_private = true,
	.originating = &originating_clause,
	.originate = originate,
	.controlling = &controlling_clause,
	.control = control,
	.terminating = &terminating_clause,
};

static int start(void)
{
	int err = checks_add(originating_checks);

	if (!err)
		err = checks_add(terminating_checks);
	return err ? err : session_type_add(&private_type);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &private_call_settings,
	.start = start,
};
