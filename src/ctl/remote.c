/* The commands that the server carries out. */
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/command.h"
#include "base/errors.h"
#include "base/text.h"
#include "ctl/ctl.h"

enum {
	TRACE_PAUSE_US = 100000,
};

static int print_arguments(struct re_printf *pf, const struct invocation *invocation)
{
	int err = re_hprintf(pf, "%s", invocation->name);

	for (char **argument = invocation->arguments; *argument; argument++)
		error_keep(&err, re_hprintf(pf, " %s", *argument));
	return err;
}

/* They go where mcpttd --check has them, and are no part of the result. */
static void move_warnings_to_stderr(struct odict *result)
{
	const struct odict_entry *warnings = odict_lookup(result, "warnings");

	if (!warnings || warnings->type != ODICT_ARRAY)
		return;
	for (struct le *le = warnings->u.odict->lst.head; le; le = le->next) {
		const struct odict_entry *warning = le->data;

		if (warning->type == ODICT_STRING)
			re_fprintf(stderr, "mcpttctl: warning: %H\n", output_text_printer(false),
				   warning->u.str);
	}
	odict_entry_del(result, "warnings");
}

int remote_run(const struct invocation *invocation, struct problem *problem)
{
	struct odict *result;
	int err = server_ask(&result, problem, "%H", print_arguments, invocation);

	if (!err && strcmp(invocation->name, "reload") == 0)
		move_warnings_to_stderr(result);
	if (!err)
		output_print_fields(result, invocation->json);
	mem_deref(result);
	return err;
}

int remote_run_any(const struct invocation *invocation, struct problem *problem)
{
	struct invocation inner = *invocation;

	inner.name = *inner.arguments++;
	inner.argument_count--;
	return remote_run(&inner, problem);
}

static const struct odict *object_at(const struct le *le)
{
	return ((const struct odict_entry *)le->data)->u.odict;
}

static void print_verdict(const struct odict *result)
{
	const char *sql = odict_string(result, "sql");
	const char *advice = odict_string(result, "advice");
	const char *kind = odict_string(result, "kind");
	const char *noun = text_contains(text_of(kind), "-request") ? "" : " call";
	uint64_t status = 0;
	uint64_t warning = 0;

	odict_get_number(result, &warning, "warning");
	if (odict_string(result, "by"))
		printf("\nThis server has no objection. The rest is up to %s.\n",
		       odict_string(result, "by"));
	else if (!odict_get_number(result, &status, "status"))
		printf("\nThis %s%s is allowed.\n", kind, noun);
	else if (warning)
		printf("\nThis %s%s is refused with %u and warning %u.\n", kind, noun,
		       (unsigned)status, (unsigned)warning);
	else
		printf("\nThis %s%s is refused with %u.\n", kind, noun, (unsigned)status);
	if (sql)
		printf("To pass that step:\n\n    %s\n%s", sql, advice ? "\n" : "");
	if (advice)
		puts(advice);
}

int remote_run_explain(const struct invocation *invocation, struct problem *problem)
{
	struct odict *result;
	struct sheet *sheet;
	int err = server_ask(&result, problem, "%H", print_arguments, invocation);

	if (!err && invocation->json) {
		output_print_fields(result, true);
	} else if (!err && !sheet_open(&sheet, false)) {
		for (struct le *le = odict_lookup(result, "steps")->u.odict->lst.head; le;
		     le = le->next)
			sheet_add(sheet, object_at(le));
		sheet_print(sheet);
		print_verdict(result);
	}
	mem_deref(result);
	return err;
}

static void print_message(const struct odict *message)
{
	bool is_sent = str_cmp(odict_string(message, "direction"), "sent") == 0;
	uint64_t ms = 0;
	struct tm fields;
	char stamp[32];

	odict_get_number(message, &ms, "time_ms");
	strftime(stamp, sizeof(stamp), "%FT%T", gmtime_r(&(time_t){(time_t)(ms / 1000)}, &fields));
	printf("---- %s.%03uZ %s %s\n%s\n", stamp, (unsigned)(ms % 1000),
	       is_sent ? "sent to" : "received from", odict_string(message, "peer"),
	       odict_string(message, "message"));
}

int remote_run_trace(const struct invocation *invocation, struct problem *problem)
{
	uint64_t seconds = UINT32_MAX;
	struct odict *result;
	int err = 0;

	if (invocation->arguments[1] &&
	    text_number(text_of(invocation->arguments[1]), UINT32_MAX, &seconds))
		return problem_set(problem, EINVAL,
				   "expected a whole number of seconds after the user");
	for (uint64_t turn = 0; turn <= seconds * (1000000 / TRACE_PAUSE_US) && !err; turn++) {
		uint64_t lost = 0;

		if ((err = server_ask(&result, problem, "trace %s %d", invocation->arguments[0],
				      getpid())))
			break;
		if (!turn)
			fputs("Tracing. Ctrl-C ends it.\n", stderr);
		for (struct le *le = odict_lookup(result, "messages")->u.odict->lst.head; le;
		     le = le->next) {
			if (invocation->json)
				output_print_fields(object_at(le), true);
			else
				print_message(object_at(le));
		}
		if (odict_get_number(result, &lost, "lost") && lost)
			fprintf(stderr, "%llu messages came too fast to be shown.\n",
				(unsigned long long)lost);
		mem_deref(result);
		fflush(stdout);
		usleep(TRACE_PAUSE_US);
	}
	return err;
}
