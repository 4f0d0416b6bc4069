#include "ctl/lists.h"

#include "base/clock.h"
#include "base/command.h"
#include "base/local_time.h"
#include "base/settings.h"
#include "base/text.h"
#include "store/store.h"

enum {
	USUAL_COUNT = 50
};

int wanted_read(struct wanted *wanted, const struct invocation *invocation, struct problem *problem)
{
	const char *first = invocation->arguments[0];
	const char *second = first ? invocation->arguments[1] : NULL;
	const char *text = first;
	uint64_t count = 0;

	*wanted = (struct wanted){NULL, invocation->since ? UINT64_MAX : USUAL_COUNT};
	if (second && !text_number(text_of(second), UINT32_MAX, &count)) {
		wanted->has_count = true;
	} else if (first && !text_number(text_of(first), UINT32_MAX, &count)) {
		wanted->has_count = true;
		text = second;
	} else if (second) {
		return problem_set(
			problem, EINVAL,
			"expected a count, and not \"%s\"; a text with spaces needs quotes",
			second);
	}
	if (wanted->has_count)
		wanted->count = count;

	int err = period_read(&wanted->period, invocation, problem);

	return err ? err : search_alloc(&wanted->search, text);
}

/* A call counts if any part of it does. */
static bool is_in_period(const struct odict *row, const struct period *period)
{
	const char *time = odict_string(row, "time");
	int64_t start;
	int64_t end;

	return !utc_read(&start, time ? time : odict_string(row, "started")) ||
	       !utc_read(&end, time ? time : odict_string(row, "ended")) ||
	       (end >= period->since_ms && start < period->until_ms);
}

static struct odict *row_at(const struct le *le)
{
	return ((const struct odict_entry *)le->data)->u.odict;
}

static int print_key(struct re_printf *pf, const struct odict *page)
{
	const struct odict_entry *key = page ? row_at(page->lst.tail)->lst.head->data : NULL;

	return !key			? 0
	       : key->type == ODICT_INT ? re_hprintf(pf, "%lld", (long long)key->u.integer)
					: re_hprintf(pf, "%s", key->u.str);
}

/* Asks page by page, so that the server is never held up for long. */
int lists_gather(const struct gathering *gathering, const struct wanted *wanted,
		 struct problem *problem)
{
	struct odict *page = NULL;
	uint64_t left = wanted->count;
	int err;

	store_open_for_names(settings->profiles_db);
	do {
		struct odict *last = page;

		err = server_ask(&page, problem, "%s %H", gathering->command, print_key, last);
		mem_deref(last);
		for (struct le *le = err ? NULL : page->lst.head; le && left && !err;
		     le = le->next) {
			struct odict *row = row_at(le);

			if (!is_in_period(row, &wanted->period) ||
			    (gathering->prepare && (err = gathering->prepare(row))) ||
			    !search_finds_row(wanted->search, row))
				continue;
			err = gathering->take(row, gathering->arg);
			left--;
		}
	} while (!err && left && odict_count(page, false) == COMMAND_PAGE);
	mem_deref(page);
	return err;
}

static int add_to_sheet(struct odict *row, void *sheet)
{
	sheet_add(sheet, row);
	return 0;
}

/* `second` is a further command, or NULL. */
static int list(const struct invocation *invocation, struct gathering gathering, const char *second,
		const struct wanted *wanted, struct problem *problem)
{
	struct sheet *sheet;
	int err = sheet_open(&sheet, invocation->json);

	if (err)
		return problem_set(problem, err, "cannot make a temporary file: %m", err);
	gathering.command = invocation->name;
	gathering.arg = sheet;
	err = lists_gather(&gathering, wanted, problem);
	gathering.command = second;
	if (!err && second)
		err = lists_gather(&gathering, wanted, problem);
	if (err)
		mem_deref(sheet);
	else
		sheet_print(sheet);
	store_close();
	return err;
}

static int list_all(const struct invocation *invocation, const char *second,
		    struct problem *problem)
{
	struct wanted wanted = {NULL, UINT64_MAX, {0, INT64_MAX}};
	int err = search_alloc(&wanted.search, invocation->arguments[0]);

	if (!err)
		err = list(invocation, (struct gathering){.take = add_to_sheet}, second, &wanted,
			   problem);
	mem_deref(wanted.search);
	return err;
}

int remote_run_list(const struct invocation *invocation, struct problem *problem)
{
	return list_all(invocation, NULL, problem);
}

int remote_run_regroups(const struct invocation *invocation, struct problem *problem)
{
	return list_all(invocation, "temporary-groups", problem);
}

static int add_reason(struct odict *row)
{
	const char *cause = odict_string(row, "cause");
	char *reason = NULL;
	int err = cause ? re_sdprintf(&reason, "%H", cause_print, cause) : 0;

	if (!err)
		err = reason ? odict_entry_add(row, "reason", ODICT_STRING, reason)
			     : odict_entry_add(row, "reason", ODICT_NULL);
	mem_deref(reason);
	return err;
}

static int add_call_for_people(struct odict *row, void *sheet)
{
	odict_entry_del(row, "cause");
	odict_entry_del(row, "ended");
	return add_to_sheet(row, sheet);
}

static int count_row(struct odict *row, void *count)
{
	(void)row;
	++*(size_t *)count;
	return 0;
}

/* The history has only calls that have ended, and "None." must not hide one that goes on. */
static void point_to_running_calls(const struct wanted *wanted)
{
	size_t count = 0;

	if (!wanted->search || wanted->period.until_ms <= clock_wall_ms())
		return;
	lists_gather(&(struct gathering){"calls", NULL, count_row, &count},
		     &(struct wanted){wanted->search, UINT64_MAX, wanted->period},
		     &(struct problem){0});
	store_close();
	if (count)
		printf("%zu such %s still going on; see mcpttctl calls and mcpttctl events.\n",
		       count, count == 1 ? "call is" : "calls are");
}

int remote_run_history(const struct invocation *invocation, struct problem *problem)
{
	struct gathering gathering = {.prepare = add_reason,
				      .take = invocation->json ? add_to_sheet
							       : add_call_for_people};
	struct wanted wanted;
	int err = wanted_read(&wanted, invocation, problem);

	if (!err)
		err = list(invocation, gathering, NULL, &wanted, problem);
	if (!err && !invocation->json)
		point_to_running_calls(&wanted);
	mem_deref(wanted.search);
	return err;
}
