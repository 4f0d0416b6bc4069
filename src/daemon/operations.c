#include "daemon/operations.h"

#include "base/command.h"
#include "base/log.h"
#include "base/text.h"
#include "call/bindings.h"
#include "call/explain.h"
#include "call/ledger.h"
#include "call/load.h"
#include "call/operator/partners.h"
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

static int end_bindings(const struct user *user, uint32_t *count)
{
	struct list bindings = LIST_INIT;
	int err = store_write_begin();

	if (!err)
		err = store_bindings_of_user(&bindings, user->id);
	for (struct le *le = bindings.head; le && !err; le = le->next)
		err = binding_end(le->data, BINDING_LOGGED_OFF);
	*count = list_count(&bindings);
	list_flush(&bindings);
	return store_write_end(err);
}

static int log_off(struct re_printf *json, struct pl name, struct problem *problem)
{
	struct user *user = NULL;
	uint32_t count;
	int err = store_user_named(&user, name, problem);

	if (err)
		return err;
	if ((err = end_bindings(user, &count)))
		problem_set(problem, err, "the server cannot store that; see its log");
	else if (!count)
		err = problem_set(problem, ENOENT, "%s is not logged on", user->id);
	else
		err = re_hprintf(json, "{\"logged_off\":%H,\"devices\":%u}", json_quote, user->id,
				 count);
	mem_deref(user);
	return err;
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
