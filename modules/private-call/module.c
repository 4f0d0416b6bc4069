/* Private calls between two users (TS 24.379 11.1.1). */
#include "call/module.h"
#include "base/errors.h"
#include "private_call.h"

struct private_call_settings private_call_settings;

#define LIVE(field) CONFIG_LIVE(struct private_call_settings, field)

static const struct config_key keys[] = {
	{"private_call_max_duration_with_floor_control", config_read_number,
	 LIVE(max_duration_with_floor_control), "3600", 1, UINT32_MAX},
	{"private_call_max_duration_without_floor_control", config_read_number,
	 LIVE(max_duration_without_floor_control), "3600", 1, UINT32_MAX},
	{"private_call_permit_lifetime", config_read_number, LIVE(permit_lifetime), "60", 1, 3600},
	{"max_immediate_forwardings", config_read_number, LIVE(max_immediate_forwardings), "3", 0,
	 100},
	{0},
};

struct session_type private_type = {
	.name = "private",
	.is_private = true,
	.originating = &originating_clause,
	.originate = originating_adapt,
	.controlling = &controlling_clause,
	.control = controlling_run,
	.invite_callee = controlling_ring,
	.terminating = &terminating_clause,
	.take_part = party_take_part,
	.pass_on = party_pass_on,
	.max_duration = &private_call_settings.max_duration_with_floor_control,
};

static int start(void)
{
	return FIRST_ERROR(checks_add(originating_checks), checks_add(terminating_checks),
			   checks_add(emergency_checks), checks_add(forwarding_checks),
			   permits_open(), requests_open(), session_type_add(&private_type));
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &private_call_settings,
	.start = start,
	.stop = permits_close,
};
