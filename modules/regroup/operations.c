/* Regroups, as the operator sees them, and asks for them as a dispatcher would. */
#include "base/command.h"
#include "base/errors.h"
#include "base/identity.h"
#include "base/text.h"
#include "call/journal.h"
#include "regroup.h"
#include "store/listings.h"
#include "store/regroups.h"

/* One at a time. The command is run again until its response has come. */
static struct {
	char *line;
	struct leg *leg;
	struct message *response;
	struct regroup *body;
	struct tmr forgetting;
} asked;

static struct {
	struct re_printf *json;
	const char *comma;
} listing;

static int print_identities(struct re_printf *json, const struct uri_list *list)
{
	int err = 0;

	for (size_t i = 0; i < uri_list_length(list); i++)
		error_keep(&err, re_hprintf(json, "%s%H", i ? "," : "", json_quote, list->uris[i]));
	return err;
}

void regroup_note(const char *kind, const struct regroup *body, const char *user)
{
	const struct uri_list *parts = body->groups ? body->groups : body->users;
	struct mbuf text = {0};
	int err = 0;

	for (size_t i = 0; parts && i < parts->count; i++)
		error_keep(&err, mbuf_printf(&text, i ? " %s" : "%s", parts->uris[i]));
	error_keep(&err, mbuf_write_u8(&text, 0));
	JOURNAL(NULL, .kind = kind, .user = user, .group = body->id,
		.detail = err ? NULL : (const char *)text.buf);
	mbuf_reset(&text);
}

static int print_regroup(const struct regroup *body, const char *state)
{
	const char *comma = listing.comma;

	listing.comma = ",";
	return re_hprintf(listing.json,
			  "%s{\"regroup\":%H,\"made_by\":\"message\",\"state\":\"%s\",\"of\":[%H]}",
			  comma, json_quote, body->id, state, print_identities,
			  body->groups ? body->groups : body->users);
}

static int print_owned(struct regroup *body, enum regroup_status status, int64_t changed_at)
{
	static const char *const states[] = {"creating", "active", "removing"};

	(void)changed_at;
	return print_regroup(body, states[status]);
}

static int print_local(struct regroup *body, enum regroup_status status, int64_t changed_at)
{
	(void)changed_at;
	return owner_find(body->id) ? 0
				    : print_regroup(body, status ? "active-elsewhere" : "creating");
}

static int list_regroups(struct re_printf *json, struct pl after, struct problem *problem)
{
	(void)problem;
	listing.json = json;
	listing.comma = "";

	int err = re_hprintf(json, "[");

	if (!err && !after.l && !(err = store_each_regroup(print_owned)))
		err = store_each_known_regroup(print_local);
	return err ? err : re_hprintf(json, "]");
}

static int list_temporary_groups(struct re_printf *json, struct pl after, struct problem *problem)
{
	return store_list(json, LIST_TEMPORARY_GROUPS, after, NULL, problem);
}

static void forget(void *unused)
{
	(void)unused;
	tmr_cancel(&asked.forgetting);
	leg_close(&asked.leg, NULL);
	asked.line = mem_deref(asked.line);
	asked.response = mem_deref(asked.response);
	asked.body = mem_deref(asked.body);
}

static void on_response(const struct leg_event *event, void *unused)
{
	(void)unused;
	asked.response = message_copy(event->message);
	leg_close(&asked.leg, NULL);
}

/* The regroup alone for a removal; for a creation, then its preconfigured group and its groups. */
static int read_body(struct regroup *body, struct pl words)
{
	char *group = NULL;
	int err = identity_complete(&body->id, text_cut_word(&words), settings->domain);

	body->removes = !words.l;
	if (!err && words.l)
		err = identity_complete(&body->preconfigured, text_cut_word(&words),
					settings->domain);
	while (!err && words.l) {
		err = identity_complete(&group, text_cut_word(&words), settings->domain);
		if (!err && !uri_list_has(body->groups, group))
			err = uri_list_add(&body->groups, text_of(group));
	}
	mem_deref(group);
	return !err && uri_list_has(body->groups, body->id) ? ELOOP : err;
}

static int ask(struct pl words, struct problem *problem)
{
	struct regroup *body = asked.body = regroup_copy(NULL);
	int err = body ? read_body(body, words) : ENOMEM;
	struct message *request =
		err ? NULL : regroup_request(METHOD_MESSAGE, SERVICE_ORIGINATING, body);

	if (request) {
		request->patience_ms *= 3;
		err = FIRST_ERROR(text_store(&asked.line, words),
				  request_start(&asked.leg, request, SERVICE_CONTROLLING,
						body->removes ? body->id : body->preconfigured));
	}
	mem_deref(request);
	if (!asked.leg) {
		forget(NULL);
		return problem_set(problem, EINVAL,
				   err == ELOOP ? "a regroup cannot contain itself"
				   : err == EBADMSG
					   ? "each name must be a sip: or tel: URI"
					   : "the preconfigured group's route leads nowhere");
	}
	leg_set_handler(asked.leg, on_response, NULL);
	return 0;
}

static int tell_outcome(struct re_printf *json, struct problem *problem)
{
	const struct message *response = asked.response;
	struct regroup *body = asked.body;

	if (response->status / 100 != 2)
		return problem_set(problem, EPERM, "refused with status %u and warning %u: %s",
				   response->status, warnings_code(&response->warnings),
				   response->cause ? response->cause
						   : "see the other server's log");
	body->is_audited = true;
	if (body->removes)
		local_regroup_forget_route(body->id);
	else
		local_regroup_note_route(body);
	return re_hprintf(json, "{\"%s\":%H}", body->removes ? "removed" : "created", json_quote,
			  body->id);
}

static int change(struct re_printf *json, struct pl words, struct problem *problem)
{
	int err = asked.line ? 0 : ask(words, problem);

	if (err)
		return err;
	if (pl_strcmp(&words, asked.line))
		return problem_set(problem, EBUSY, "another regroup is being asked for; try again");
	tmr_start(&asked.forgetting, 1000, forget, NULL);
	if (!asked.response)
		return problem_set(problem, EINPROGRESS, "no response has come");
	err = tell_outcome(json, problem);
	forget(NULL);
	return err;
}

void operations_add(void)
{
	static struct command commands[] = {
		{.name = "regroups", .run = list_regroups},
		{.name = "temporary-groups", .run = list_temporary_groups},
		{.name = "regroup", .run = change}};

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		command_add(&commands[i]);
}

void operations_close(void)
{
	forget(NULL);
}
