#include "daemon/slips.h"

#include "base/command.h"
#include "base/errors.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "base/worker.h"
#include "call/bindings.h"
#include "store/slips.h"

static struct slips last_found;
static struct worker *worker;
static struct {
	struct work work;
	struct slips found;
	int err;
	bool is_running;
	bool is_outdated;
} search;

void slips_print(void)
{
	const char *path = settings->profiles_db;

	store_find_slips(&last_found, path, &settings->listen);
	for (const struct slip *slip = last_found.each; slip < last_found.each + last_found.count;
	     slip++)
		fprintf(stderr,
			"mcpttd: warning: %s is %s, and there is no such %s, here or by a route\n",
			slip->column, slip->value, slip->noun);
	if (store_lets_nobody_call_for_help(path))
		fputs("mcpttd: warning: nobody may call for help; see the view emergency_rights, and "
		      "allow_emergency_group_call in the table profile\n",
		      stderr);
}

static void run_search(void *unused)
{
	(void)unused;
	search.err = store_find_slips(&search.found, settings->profiles_db, &settings->listen);
}

static bool was_found_before(const struct slip *slip)
{
	for (size_t i = 0; i < last_found.count; i++) {
		if (last_found.each[i].column == slip->column &&
		    !str_cmp(last_found.each[i].value, slip->value))
			return true;
	}
	return false;
}

static void begin_search(void)
{
	search.is_outdated = search.is_running;
	if (!search.is_running && worker)
		search.is_running = !worker_submit(worker, &search.work);
}

static void take_result(void *unused)
{
	(void)unused;
	search.is_running = false;
	for (size_t i = 0; i < search.found.count && !search.err; i++) {
		const struct slip *slip = &search.found.each[i];
		struct pl value = text_of(slip->value);

		if (!was_found_before(slip))
			log_line(LOG_WARNING, "unknown-name column=%s value=%H rows=%lld",
				 slip->column, log_quote, &value, (long long)slip->rows);
	}
	if (!search.err)
		last_found = search.found;
	if (search.is_outdated)
		begin_search();
}

static int list(struct re_printf *json, struct pl after, struct problem *problem)
{
	int err = re_hprintf(json, "[");

	(void)problem;
	for (size_t i = 0; i < last_found.count && !after.l; i++)
		error_keep(&err,
			   re_hprintf(json, "%s{\"column\":\"%s\",\"value\":%H,\"rows\":%lld}",
				      i ? "," : "", last_found.each[i].column, json_quote,
				      last_found.each[i].value,
				      (long long)last_found.each[i].rows));
	return FIRST_ERROR(err, re_hprintf(json, "]"));
}

int slips_open(struct problem *problem)
{
	static struct binding_observer observer = {.on_profiles_edited = begin_search};
	static struct command command = {.name = "slips", .run = list};
	int err = worker_alloc(&worker, "slips", 1);

	search.work = (struct work){run_search, take_result};
	bindings_observe(&observer);
	command_add(&command);
	return err ? problem_set(problem, err, "cannot start a thread: %m", err) : 0;
}

void slips_close(void)
{
	struct worker *last = worker;

	worker = NULL;
	mem_deref(last);
}
