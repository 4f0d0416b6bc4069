/*
 * Pre-established sessions (TS 24.379 8): a call starts with one REFER, and arrives as one packet.
 */
#include "call/module.h"

#include "base/errors.h"
#include "call/roles.h"
#include "call/services.h"
#include "pre_established.h"

struct pre_established_settings pre_established_settings;

#define LIVE(field) CONFIG_LIVE(struct pre_established_settings, field)

static const struct config_key keys[] = {
	{"pre_established_sessions_per_user", config_read_number, LIVE(sessions_per_user), "4", 1,
	 64},
	{"pre_established_t55_ms", config_read_number, LIVE(t55_ms), "500", 50, 10000},
	{"pre_established_c55", config_read_number, LIVE(c55), "6", 1, 30},
	{"pre_established_t56_ms", config_read_number, LIVE(t56_ms), "500", 50, 10000},
	{"pre_established_c56", config_read_number, LIVE(c56), "6", 1, 30},
	{0},
};

static int start(void)
{
	router_set_role(SERVICE_SESSION, session_role);
	services_set_referee(refer_take);
	terminating_set_shortcut(session_invite_device);
	return FIRST_ERROR(sessions_open(), checks_add(session_checks), checks_add(refer_checks),
			   clause_add(&session_clause), refer_add_clauses());
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.needs = "private-call",
	.keys = keys,
	.settings = &pre_established_settings,
	.start = start,
	.stop = sessions_close,
};
