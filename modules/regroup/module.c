/* Temporary groups (TS 24.379 6.3.5.2 and 10.1.1.5), and regroup by MESSAGE (16). */
#include "call/module.h"
#include "base/errors.h"
#include "joined_calls.h"
#include "store/regroups.h"

struct regroup_settings regroup_settings;

#define LIVE(field) CONFIG_LIVE(struct regroup_settings, field)

static const struct config_key keys[] = {
	{"regroup_partner_timeout_ms", config_read_number, LIVE(partner_timeout_ms), "4000", 400,
	 60000},
	{"mutual_aid", settings_read_name, LIVE(mutual_aid), .repeatable = true,
	 .clear = config_clear_list},
	{0},
};

/* A regroup that a MESSAGE has made lives where its preconfigured group does. */
static const char *routed_as(const char *id)
{
	const struct regroup *body = owner_find(id);

	if (!body)
		body = local_regroup_find(id);
	return body ? body->preconfigured : id;
}

static void on_affiliated(const struct group *group, const char *user)
{
	if (group->by_message && group->regrouped_into)
		local_regroup_tell(local_regroup_find(group->regrouped_into), user);
}

static char *constituent_for(const char *temporary_group, const char *user)
{
	const struct regroup *body = local_regroup_find(temporary_group);
	struct uri_list *rows = NULL;

	if (!body)
		store_constituents(&rows, temporary_group);

	char *constituent = mem_ref(documents_constituent_among(body ? body->groups : rows, user));

	mem_deref(rows);
	return constituent;
}

static int start(void)
{
	static const struct regroup_service service = {documents_complete,
						       routed_as,
						       diversion_take,
						       link_legs_out,
						       on_affiliated,
						       constituent_for,
						       &regroup_settings.partner_timeout_ms,
						       &joined_call_hooks};

	regroup_service = &service;
	operations_add();
	partners_open();
	return FIRST_ERROR(documents_open(), entrances_open(), non_controlling_open(),
			   requests_open(), owner_open(), local_regroups_open());
}

static void stop(void)
{
	regroup_service = NULL;
	operations_close();
	owner_close();
	local_regroups_close();
	partners_close();
	documents_close();
	list_flush(&regroup_settings.mutual_aid);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.needs = "group-call",
	.keys = keys,
	.settings = &regroup_settings,
	.start = start,
	.stop = stop,
};
