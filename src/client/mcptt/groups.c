#include "client/mcptt/groups.h"

#include "base/errors.h"
#include "base/text.h"
#include "client/mcptt/events.h"
#include "client/mcptt/messages.h"
#include "client/mcptt/options.h"

struct known_group {
	struct le le;
	char *id;
	bool in_emergency;
	bool in_peril;
};

static struct list known;
static bool in_emergency;
static struct request *alerting;

static void known_destroy(void *arg)
{
	mem_deref(((struct known_group *)arg)->id);
}

/* NULL when out of memory. */
static struct known_group *find(const char *id)
{
	struct le *le;

	LIST_FOREACH (&known, le) {
		if (str_cmp(((const struct known_group *)le->data)->id, id) == 0)
			return le->data;
	}

	struct known_group *group = mem_zalloc(sizeof(*group), known_destroy);

	if (!group || str_dup(&group->id, id))
		return mem_deref(group);
	list_append(&known, &group->le, group);
	return group;
}

void groups_complete_plan(struct call_plan *plan)
{
	const struct known_group *group = find(plan->callees->uris[0]);

	plan->emergency |= in_emergency;
	plan->peril &= !plan->emergency;
	plan->group_in_emergency = group && group->in_emergency;
	plan->group_in_peril = group && group->in_peril;
}

void groups_note(const char *id, const struct info *info)
{
	struct known_group *group = find(id);

	if (group && info_get(info, INFO_EMERGENCY))
		group->in_emergency = info_is_true(info, INFO_EMERGENCY);
	if (group && (info_get(info, INFO_IMMINENT_PERIL) || group->in_emergency))
		group->in_peril = info_is_true(info, INFO_IMMINENT_PERIL);
}

void groups_forget(const char *id)
{
	struct known_group *group = find(id);

	if (group)
		group->in_emergency = group->in_peril = false;
}

bool groups_set_own_emergency(bool on)
{
	bool was = in_emergency;

	in_emergency = on;
	return was;
}

static void on_alerted(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if (!response || response->scode >= 300)
		event_report_refusal(EVENT_REFUSED, "Cannot change your alert", response);
}

int groups_alert(const char *group, bool on, struct problem *problem)
{
	struct content content = {0};
	int err = FIRST_ERROR(content_set(&content, INFO_REQUEST_URI, group),
			      content_set(&content, INFO_ALERT, on ? "true" : "false"),
			      content_set(&content, INFO_CLIENT_ID, options.client_id));

	error_keep(&err, messages_send(&alerting, NULL, &content, on_alerted));
	return err ? problem_set(problem, err, "cannot send: %m", err) : 0;
}

static void tell(enum event event, const struct info *info, enum info_element element,
		 const char *begins, const char *ends)
{
	const char *group = info_get(info, INFO_CALLING_GROUP_ID);
	const char *peer = info_get(info, INFO_ORIGINATED_BY);
	bool on = info_is_true(info, element);

	peer = peer ? peer : info_get(info, INFO_CALLING_USER_ID);
	peer = peer ? peer : info_is_true(info, INFO_ALERT_RECEIVED) ? options.user : group;
	event_report(event, DETAILS({"peer", peer}, {"on", .number = on}, {"group", group}),
		     on ? begins : ends, group, peer);
}

void groups_take_notice(const struct info *info)
{
	const char *group = info_get(info, INFO_CALLING_GROUP_ID);

	if (info_is_true(info, INFO_ALERT) && info_is(info, INFO_ALERT_RECEIVED, "false")) {
		event_report(EVENT_UNHEARD, DETAILS({"peer", group}, {"what", "alert"}),
			     "NOBODY HEARS YOU: your alert on %s has reached nobody.", group);
		return;
	}
	groups_note(group, info);
	if (info_is_true(info, INFO_ALERT_RECEIVED))
		in_emergency = info_is_true(info, INFO_ALERT);

	if (info_get(info, INFO_EMERGENCY))
		tell(EVENT_EMERGENCY, info, INFO_EMERGENCY, "EMERGENCY on %s, declared by %s.",
		     "The emergency on %s is over.");
	else if (info_get(info, INFO_IMMINENT_PERIL))
		tell(EVENT_PERIL, info, INFO_IMMINENT_PERIL,
		     "IMMINENT PERIL on %s, declared by %s.", "The imminent peril on %s is over.");
	if (info_is_true(info, INFO_ALERT) ||
	    (info_get(info, INFO_ALERT) && !info_get(info, INFO_EMERGENCY)))
		tell(EVENT_ALERT, info, INFO_ALERT, "ALERT on %s from %s.",
		     "The alert on %s from %s is over.");
}

void groups_close(void)
{
	list_flush(&known);
	alerting = mem_deref(alerting);
}
