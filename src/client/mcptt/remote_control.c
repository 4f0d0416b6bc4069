#include "client/mcptt/remote_control.h"

#include "base/errors.h"
#include "base/text.h"
#include "client/mcptt/enrolments.h"
#include "client/mcptt/messages.h"
#include "client/mcptt/options.h"

enum {
	AFFILIATION_POLL_MS = 50,
	AFFILIATION_POLLS = 200,
};

static const struct {
	const char *request_type;
	const char *response_type;
	enum info_element outcome;
	const char *verb;
} acts[REMOTE_ACTS] = {
	[REMOTE_SELECT] = {"group-selection-change-request", "group-selection-change-response",
			   INFO_SELECTED_GROUP_CHANGE_OUTCOME, "select"},
	[REMOTE_CALL] = {"remotely-initiated-group-call-request",
			 "remotely-initiated-group-call-response",
			 INFO_REMOTELY_INITIATED_CALL_OUTCOME, "call"},
};

static struct request *asking;
static struct request *responding;
static char *selected;

/* A selection that waits for its affiliation. */
static struct {
	char *asker;
	char *group;
	unsigned polls;
	struct tmr poll;
} pending;

static void on_asked(const struct sip_msg *response, void *unused)
{
	(void)unused;
	if (!response || response->scode >= 300)
		event_report_refusal(EVENT_REFUSED, "The request failed", response);
}

int remote_control_ask(enum remote_act act, const char *user, const char *group,
		       struct problem *problem)
{
	struct content content = {0};
	int err = FIRST_ERROR(
		content_set(&content, INFO_REQUEST_TYPE, acts[act].request_type),
		content_set(&content, INFO_REQUEST_URI, group),
		content_set(&content, INFO_NOTIFY_REMOTE_USER, act == REMOTE_CALL ? "true" : NULL));

	error_keep(&err, messages_send(&asking, user, &content, on_asked));
	return err ? problem_set(problem, err, "cannot send: %m", err) : 0;
}

static void on_bound(const struct sip_msg *response, void *unused)
{
	on_asked(response, unused);
	if (response && response->scode < 300)
		event_report(EVENT_DONE, DETAILS({"what", "binding"}),
			     "The alias's groups are changed.");
}

int remote_control_bind(const char *alias, struct uri_list *groups, bool binds,
			struct problem *problem)
{
	struct content content = {.callees = mem_ref(groups)};
	int err = FIRST_ERROR(
		content_set(&content, INFO_REQUEST_TYPE, "fa-group-binding-req"),
		content_set(&content, INFO_CLIENT_ID, options.client_id),
		content_set(&content, INFO_BINDING, binds ? "true" : "false"),
		content_set(&content, binds ? INFO_BINDING_ALIAS : INFO_UNBINDING_ALIAS, alias));

	error_keep(&err, messages_send(&asking, NULL, &content, on_bound));
	return err ? problem_set(problem, err, "cannot send: %m", err) : 0;
}

void remote_control_respond(enum remote_act act, const char *asker, const char *group,
			    bool succeeded)
{
	struct content content = {0};

	content_set(&content, INFO_RESPONSE_TYPE, acts[act].response_type);
	content_set(&content, INFO_REQUEST_URI, group);
	content_set(&content, acts[act].outcome, succeeded ? "success" : "fail");
	messages_send(&responding, asker, &content, NULL);
}

static void conclude_selection(bool succeeded)
{
	tmr_cancel(&pending.poll);
	remote_control_respond(REMOTE_SELECT, pending.asker, pending.group, succeeded);
	if (!succeeded)
		return;
	SHARE(selected, pending.group);
	event_report(EVENT_SELECTED, DETAILS({"peer", pending.asker}, {"group", selected}),
		     "%s has selected %s for you.", pending.asker, selected);
}

static void await_affiliation(void *unused)
{
	if (enrolments_has_group(pending.group) || pending.polls++ == AFFILIATION_POLLS)
		conclude_selection(enrolments_has_group(pending.group));
	else
		tmr_start(&pending.poll, AFFILIATION_POLL_MS, await_affiliation, unused);
}

static void select_group(const struct info *info)
{
	struct problem problem;

	if (tmr_isrunning(&pending.poll))
		conclude_selection(false);
	SHARE(pending.asker, info->values[INFO_CALLING_USER_ID]);
	SHARE(pending.group, info->values[INFO_CALLING_GROUP_ID]);
	pending.polls = 0;
	if (!info_is_true(info, INFO_AFFILIATION_REQUIRED))
		conclude_selection(true);
	else if (enrolments_add(ABOUT_GROUPS, pending.group, false, &problem))
		conclude_selection(false);
	else
		await_affiliation(NULL);
}

static void call_group(const struct info *info)
{
	const char *asker = info_get(info, INFO_CALLING_USER_ID);
	const char *group = info_get(info, INFO_CALLING_GROUP_ID);
	struct call_plan plan = {.group_type = "prearranged",
				 .is_remotely_initiated = true,
				 .is_hidden = info_is(info, INFO_NOTIFY_REMOTE_USER, "false"),
				 .talk.implicit_request = true};

	if (uri_list_add(&plan.callees, text_of(group)) || phone_call_for(&plan, asker))
		remote_control_respond(REMOTE_CALL, asker, group, false);
	mem_deref(plan.callees);
}

static void take_outcome(enum remote_act act, const struct info *info)
{
	const char *peer = info_get(info, INFO_CALLING_USER_ID);
	const char *group = info_get(info, INFO_CALLING_GROUP_ID);

	if (info_is(info, acts[act].outcome, "success"))
		event_report(EVENT_DONE,
			     DETAILS({"what", acts[act].verb}, {"peer", peer}, {"group", group}),
			     "%s has %sed %s.", peer, acts[act].verb, group);
	else
		event_report(EVENT_REFUSED,
			     DETAILS({"status", .number = 480}, {"warning", .number = 0}),
			     "%s could not %s %s.", peer, acts[act].verb, group);
}

bool remote_control_take(const struct info *info)
{
	if (!info_get(info, INFO_CALLING_USER_ID) || !info_get(info, INFO_CALLING_GROUP_ID))
		return false;
	for (enum remote_act act = 0; act < REMOTE_ACTS; act++) {
		if (info_is(info, INFO_REQUEST_TYPE, acts[act].request_type))
			(act == REMOTE_SELECT ? select_group : call_group)(info);
		else if (info_is(info, INFO_RESPONSE_TYPE, acts[act].response_type))
			take_outcome(act, info);
		else
			continue;
		return true;
	}
	return false;
}

const char *remote_control_selected_group(void)
{
	return selected;
}

void remote_control_close(void)
{
	tmr_cancel(&pending.poll);
	mem_deref(pending.asker);
	mem_deref(pending.group);
	mem_deref(asking);
	mem_deref(responding);
	mem_deref(selected);
}
