/* Group calls (TS 24.379 9.2, 10.1 and 12.1): one presses the button, and the whole crew hears. */
#include "call/module.h"
#include "affiliation/affiliation.h"
#include "alerts/alerts.h"
#include "base/errors.h"
#include "call/bindings.h"
#include "controlling/controlling.h"
#include "emergency/emergency.h"
#include "participating/participating.h"
#include "seam/seam.h"

struct group_call_settings group_call_settings;

#define LIVE(field) CONFIG_LIVE(struct group_call_settings, field)

static const struct config_key keys[] = {
	{"group_call_buffer_ms", config_read_number, LIVE(buffer_ms), "5000", 0, 60000},
	{"emergency_call_group_time_limit", config_read_number, LIVE(emergency_time_limit), "3600",
	 0, UINT32_MAX},
	{0},
};

#define GROUP_TYPE(type_name, clause) \
	{ \
		.name = (type_name), .is_group = true, .originating = &(clause), \
		.originate = participating_originate, .controlling = &admission_clause, \
		.control = admission_control, .terminating = &participating_terminating_clause, \
		.terminate = participating_terminate, .take_part = participating_take_part, \
		.pass_on = participating_pass_on, .explain = admission_explain, \
	}

struct session_type prearranged_type = GROUP_TYPE("prearranged", participating_prearranged_clause);
struct session_type chat_type = GROUP_TYPE("chat", participating_chat_clause);

static int start(void)
{
	static struct binding_observer observer = {.on_profiles_edited = groups_changed,
						   .on_logged_on = affiliation_log_on};

	group_service = &seam_service;
	bindings_observe(&observer);
	operations_add();
	return FIRST_ERROR(affiliation_open(), participating_open(),
			   session_type_add(&prearranged_type), session_type_add(&chat_type),
			   admission_open(), sessions_open(), members_open(), calls_open(),
			   parties_open(), reinvite_open(), emergencies_open(),
			   alert_requests_open(), conference_open());
}

static void stop(void)
{
	group_service = NULL;
	calls_close();
	legs_flush();
	parties_close();
	notices_close();
	far_alerts_close();
	emergencies_close();
	members_close();
	sessions_close();
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &group_call_settings,
	.start = start,
	.stop = stop,
};
