/* Group calls (TS 24.379 9.2, 10.1 and 12.1): one presses the button, and the whole crew hears. */
#include "call/module.h"
#include "call/bindings.h"
#include "calls.h"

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
		.originate = originate, .controlling = &controlling_clause, .control = control, \
		.terminating = &terminating_clause, .terminate = terminate, \
		.take_part = take_part, .pass_on = pass_on, .explain = explain_group_call, \
	}

struct session_type prearranged_type = GROUP_TYPE("prearranged", prearranged_originating_clause);
struct session_type chat_type = GROUP_TYPE("chat", chat_originating_clause);

/* For an identity that nobody knows, either type gives the refusal. */
static const struct session_type *type_of_session(const struct message *invite)
{
	const struct shown_session *shown = session_of(invite);
	const struct group_call *call = call_for(invite);

	if (shown)
		return shown->type;
	return call && call->group->rules.is_chat ? &chat_type : &prearranged_type;
}

static void review(void)
{
	calls_review();
	members_review();
}

static bool has_call(const char *group)
{
	return call_of_group(group) != NULL;
}

static const char *superior_of(const char *group)
{
	const struct group_call *call = call_of_group(group);

	return call && call->uplink && call->uplink->state >= WAITING ? call->uplink->user : NULL;
}

static void end_call(const char *group, const char *cause)
{
	if (has_call(group))
		call_end(call_of_group(group), message_ending(480, cause));
}

static void tell_members(struct message *notice, struct group *group)
{
	notice_send(notice, group, ALL_OTHERS);
}

static int start(void)
{
	static const struct group_service service = {type_of_session, review,	     enter,
						     has_call,	      superior_of,   end_call,
						     tell_members,    notice_send_to};
	static struct binding_observer observer = {.on_profiles_edited = groups_changed,
						   .on_logged_on = affiliation_log_on};

	group_service = &service;
	bindings_observe(&observer);
	operations_add();
	return checks_add(affiliation_checks) | checks_add(participating_checks) |
	       checks_add(member_checks) | checks_add(admission_checks) |
	       checks_add(emergency_checks) | enrolments_serve(&affiliation_rules) |
	       session_type_add(&prearranged_type) | session_type_add(&chat_type) |
	       admission_add_clauses() | sessions_open() | members_open() | calls_open() |
	       parties_open() | changes_open() | emergencies_open() | alerts_open() |
	       conference_open();
}

static void stop(void)
{
	group_service = NULL;
	calls_close();
	legs_flush();
	parties_close();
	notices_close();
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
