/* Groups and their calls, as the operator sees and changes them. */
#include "../alerts/alerts.h"
#include "../emergency/emergency.h"
#include "base/command.h"
#include "base/errors.h"
#include "base/identity.h"
#include "base/log.h"
#include "base/text.h"
#include "call/journal.h"
#include "call/ledger.h"
#include "media/tap.h"
#include "private.h"
#include "store/listings.h"
#include "store/store.h"

static void end(void *call, struct message *ending)
{
	call_end(call, ending);
}

static int print_parties(struct re_printf *json, void *arg)
{
	const struct group_call *call = arg;
	const char *comma = "";
	struct le *le;
	int err = 0;

	LIST_FOREACH (&call->parties, le) {
		const struct party *party = le->data;

		if (!party_has_joined(party))
			continue;
		error_keep(&err, re_hprintf(json, "%s%H", comma, json_quote, party->user));
		comma = ",";
	}
	return err;
}

void operations_show_call(struct group_call *call, bool is_answered)
{
	static const struct call_owner owner = {end, print_parties};
	struct call *log = call->log;

	log->to = mem_ref(call->group->id);
	ledger_open(log, (call->group->rules.is_chat ? &chat_type : &prearranged_type)->name);
	tap_open(call->focus, log);
	ledger_set_floor(log, call->floor);
	ledger_set_emergency(log, call->urgency == EMERGENCY);
	if (is_answered)
		ledger_note_answer(log);
	if (log->entry) {
		log->entry->owned_as = &owner;
		log->entry->owner = call;
	}
}

static int print_call(struct re_printf *json, const char *group)
{
	const struct group_call *call = call_of_group(group);

	return re_hprintf(json, ",\"call\":%H", json_quote, call ? call->log->id : NULL);
}

static int list_groups(struct re_printf *json, struct pl after, struct problem *problem)
{
	return store_list(json, LIST_GROUPS, after, print_call, problem);
}

static int list_emergencies(struct re_printf *json, struct pl after, struct problem *problem)
{
	return store_list(json, LIST_EMERGENCIES, after, NULL, problem);
}

static int note_alert(const struct alert *alert, void *users)
{
	return uri_list_add(users, text_of(alert->user));
}

static int clear_alerts(struct group *group, size_t *count)
{
	struct uri_list *users = NULL;
	int err = 0;

	do {
		users = mem_deref(users);
		store_each_alert(group->id, note_alert, &users);
		for (size_t i = 0; i < uri_list_length(users) && !err; i++, ++*count)
			err = alert_end(group, users->uris[i], NULL);
	} while (users && !err);
	mem_deref(users);
	return err;
}

/* After the group, and a tab, may come the operator's account. */
static int clear(struct re_printf *json, struct pl line, struct problem *problem)
{
	struct pl name = text_cut(&line, '\t');
	char by[IDENTITY_MAX + 1] = "";
	struct group *group = NULL;
	enum urgency urgency = ORDINARY;
	size_t alerts = 0;
	char *id = NULL;
	int err = ENOENT;

	if (identity_complete(&id, name, settings->domain) ||
	    groups_find(&group, id) != GROUP_FOUND)
		problem_set(problem, err, "this server has no group \"%r\"", &name);
	else if ((err = store_urgency(&urgency, id, NULL)) ||
		 (err = emergency_end(group, NULL, "cleared-by-operator")) ||
		 (err = clear_alerts(group, &alerts)))
		problem_set(problem, err, "the server cannot store that; see its log");
	else if (!urgency && !alerts)
		err = problem_set(problem, ENOENT, "%s has no emergency and no alert", id);
	else
		err = re_hprintf(json, "{\"group\":%H,\"ended\":%H,\"alerts_ended\":%zu}",
				 json_quote, id, json_quote, emergency_names[urgency], alerts);
	pl_strcpy(&line, by, sizeof(by));
	if (!err)
		JOURNAL(NULL, .kind = "cleared", .group = id, .other = by[0] ? by : NULL);
	mem_deref(group);
	mem_deref(id);
	return err;
}

void operations_add(void)
{
	static struct command commands[] = {{.name = "groups", .run = list_groups},
					    {.name = "emergencies", .run = list_emergencies},
					    {.name = "clear-emergency", .run = clear}};

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		command_add(&commands[i]);
}
