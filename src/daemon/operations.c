#include "daemon/operations.h"

#include "base/command.h"
#include "base/identity.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/bindings.h"
#include "call/explain.h"
#include "call/journal.h"
#include "call/ledger.h"
#include "call/load.h"
#include "call/operator/partners.h"
#include "call/users/edits.h"
#include "store/listings.h"
#include "store/store.h"

static int list_users(struct re_printf *json, struct pl after, struct problem *problem)
{
	store_read_begin();

	int err = store_list(json, LIST_USERS, after, NULL, problem);

	store_read_end();
	return err;
}

static int list_history(struct re_printf *json, struct pl after, struct problem *problem)
{
	ledger_catch_up();
	return store_list(json, LIST_HISTORY, after, NULL, problem);
}

static int list_partners(struct re_printf *json, struct pl after, struct problem *problem)
{
	return store_list(json, LIST_PARTNERS, after, partners_print_state, problem);
}

static int list_calls(struct re_printf *json, struct pl after, struct problem *problem)
{
	uint64_t number = 0;

	(void)problem;
	text_number(after, UINT64_MAX, &number);
	return ledger_print(json, number, false);
}

static int end_call(struct re_printf *json, struct pl id, struct problem *problem)
{
	if (ledger_end(id))
		return problem_set(problem, ENOENT, "there is no call \"%r\"; see mcpttctl calls",
				   &id);
	return re_hprintf(json, "{\"ended\":\"%r\"}", &id);
}

static int log_off(struct re_printf *json, struct pl name, struct problem *problem)
{
	struct user *user = NULL;
	uint32_t count;
	int err = store_user_named(&user, name, problem);

	if (err)
		return err;
	if ((err = bindings_end_user(user->id, BINDING_LOGGED_OFF, &count)))
		problem_set(problem, err, "the server cannot store that; see its log");
	else if (!count)
		err = problem_set(problem, ENOENT, "%s is not logged on", user->id);
	else
		err = re_hprintf(json, "{\"logged_off\":%H,\"devices\":%u}", json_quote, user->id,
				 count);
	mem_deref(user);
	return err;
}

static int list_events(struct re_printf *json, struct pl after, struct problem *problem)
{
	return store_list(json, LIST_EVENTS, after, NULL, problem);
}

static int list_unheard(struct re_printf *json, struct pl after, struct problem *problem)
{
	return store_list(json, LIST_UNHEARD, after, NULL, problem);
}

/* What the commands that end up in the journal are given: the operator's account, and a word. */
struct act {
	char by[IDENTITY_MAX + 1];
	char subject[IDENTITY_MAX + 1];
};

static struct act act_of(struct pl words)
{
	struct act act = {0};
	struct pl by = text_cut_word(&words);

	pl_strcpy(&by, act.by, sizeof(act.by));
	pl_strcpy(&words, act.subject, sizeof(act.subject));
	return act;
}

static int acknowledge(struct re_printf *json, struct pl words, struct problem *problem)
{
	struct act act = act_of(words);
	int64_t count = 0;
	char *id = NULL;

	if (act.subject[0] &&
	    identity_of_name(&id, text_of(act.subject), settings->domain, problem))
		return EINVAL;

	int err = store_write_begin();

	err = store_write_end(err ? err
				  : store_acknowledge(&count, id, id ? act.subject : NULL, act.by));
	mem_deref(id);
	if (err)
		return problem_set(problem, err, "the server cannot store that; see its log");
	if (!count)
		return problem_set(problem, ENOENT,
				   "no call for help%s%s waits to be seen; see mcpttctl events",
				   act.subject[0] ? " of " : "", act.subject);
	return re_hprintf(json, "{\"acknowledged\":%lld}", (long long)count);
}

static int note_replay(struct re_printf *json, struct pl words, struct problem *problem)
{
	struct act act = act_of(words);

	(void)problem;
	JOURNAL(NULL, .kind = "replayed", .call = act.subject, .other = act.by);
	return re_hprintf(json, "{}");
}

static int note_renaming(struct re_printf *json, struct pl words, struct problem *problem)
{
	struct pl old = text_cut_word(&words);
	struct act act = act_of(words);
	char was[IDENTITY_MAX + 1];

	(void)problem;
	pl_strcpy(&old, was, sizeof(was));
	JOURNAL(NULL, .kind = "renamed", .user = act.subject, .other = act.by, .detail = was);
	return re_hprintf(json, "{}");
}

static int take_edit(struct re_printf *json, struct pl words, struct problem *problem)
{
	struct act act = act_of(words);
	int err = edits_take(act.subject, act.by);

	return err ? problem_set(problem, err, "the server cannot store that; see its log")
		   : re_hprintf(json, "{}");
}

static int drain(struct re_printf *json, struct pl word, struct problem *problem)
{
	if (word.l && !text_is(word, "off"))
		return problem_set(problem, EINVAL, "expected off, or nothing");
	load_set_draining(!word.l);
	log_line(LOG_WARNING, word.l ? "drain-ended" : "draining");
	return re_hprintf(json, "{\"state\":\"%s\",\"calls\":%zu}", word.l ? "running" : "draining",
			  ledger_count());
}

static int set_log_level(struct re_printf *json, struct pl name, struct problem *problem)
{
	enum log_level level = log_get_level();

	if (name.l && log_level_read(&level, name, problem))
		return EINVAL;
	log_set_level(level);
	return re_hprintf(json, "{\"log_level\":\"%s\"}", log_level_names[level]);
}

void operations_open(void)
{
	static struct command commands[] = {
		{.name = "users", .run = list_users},
		{.name = "calls", .run = list_calls},
		{.name = "history", .run = list_history},
		{.name = "events", .run = list_events},
		{.name = "unheard", .run = list_unheard},
		{.name = "acknowledge", .run = acknowledge},
		{.name = "replayed", .run = note_replay},
		{.name = "renamed", .run = note_renaming},
		{.name = "edited", .run = take_edit},
		{.name = "partners", .run = list_partners},
		{.name = "explain", .run = explain},
		{.name = "end", .run = end_call},
		{.name = "log-off", .run = log_off},
		{.name = "drain", .run = drain},
		{.name = "log-level", .run = set_log_level},
	};

	partners_watch();
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		command_add(&commands[i]);
}
