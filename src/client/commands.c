#include "client/commands.h"

#include <limits.h>
#include <stdlib.h>

#include "base/text.h"
#include "client/options.h"
#include "client/phone.h"

enum {
	DEFAULT_WAIT_MS = 30000,
	WAIT_MAX_S = 86400,
	CALL_WAIT_MS = 320000, /* the server gives up sooner */
};

typedef int(command_runner)(struct pl arguments, struct outcome *outcome, struct problem *problem);

static int read_seconds(struct pl text, uint64_t *ms, struct problem *problem)
{
	char number[32] = "";
	char *end;

	if (text.l < sizeof(number))
		pl_strcpy(&text, number, sizeof(number));
	double seconds = strtod(number, &end);
	if (end == number || *end || !(seconds >= 0 && seconds <= WAIT_MAX_S))
		return problem_set(problem, EINVAL,
				   "expected seconds, such as 2 or 0.5, and not \"%r\"", &text);
	*ms = MAX((uint64_t)(seconds * 1000), (uint64_t)1);
	return 0;
}

static int run_dial(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	static const char *const words[] = {"", "auto", "manual", "force"};
	enum commencement commencement = 0;
	struct pl name = text_cut_word(&arguments);
	char *callee = NULL;

	(void)outcome;
	while (commencement < ARRAY_SIZE(words) && arguments.l &&
	       !text_is(arguments, words[commencement]))
		commencement++;
	if (commencement == ARRAY_SIZE(words))
		return problem_set(problem, EINVAL,
				   "expected auto, manual or force after the user");
	if (!name.l || options_identity(&callee, name))
		return problem_set(problem, EINVAL,
				   "expected a user, such as bob or sip:bob@example.org");
	int err = phone_call(callee, commencement, problem);
	mem_deref(callee);
	return err;
}

static int run_call(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	*outcome =
		(struct outcome){EVENT_BIT(EVENT_CONNECTED),
				 EVENT_BIT(EVENT_REFUSED) | EVENT_BIT(EVENT_ENDED), CALL_WAIT_MS};
	return run_dial(arguments, outcome, problem);
}

static int run_answer(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	(void)arguments;
	(void)outcome;
	return phone_answer(problem);
}

static int run_hang_up(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	(void)arguments;
	(void)outcome;
	return phone_hang_up(problem);
}

static int run_send(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	struct speech *speech = NULL;
	char path[PATH_MAX];

	if (text_skip(&arguments, "\""))
		arguments = text_cut(&arguments, '"');
	if (!arguments.l)
		return problem_set(problem, EINVAL, "expected a WAV file");
	pl_strcpy(&arguments, path, sizeof(path));
	*outcome = (struct outcome){EVENT_BIT(EVENT_SENT), EVENT_BIT(EVENT_ENDED),
				    WAIT_MAX_S * 1000ULL};
	int err = wav_load(&speech, path, problem);
	if (!err)
		err = phone_send(speech, problem);
	mem_deref(speech);
	return err;
}

static int print_event_names(struct re_printf *pf, void *unused)
{
	int err = 0;

	(void)unused;
	for (size_t i = 0; i < EVENT_COUNT; i++)
		err |= re_hprintf(pf, i ? ", %s" : "%s", event_names[i]);
	return err;
}

static int run_wait(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	struct pl name = text_cut_word(&arguments);

	for (enum event event = 0; event < EVENT_COUNT; event++) {
		if (!text_is(name, event_names[event]))
			continue;
		*outcome = (struct outcome){EVENT_BIT(event), 0, DEFAULT_WAIT_MS,
					    .earlier_counts = true};
		return arguments.l ? read_seconds(arguments, &outcome->ms, problem) : 0;
	}
	return problem_set(problem, EINVAL, "expected one of these events: %H", print_event_names,
			   NULL);
}

static int run_sleep(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	return read_seconds(arguments, &outcome->ms, problem);
}

static int run_quit(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	(void)arguments;
	(void)problem;
	outcome->quits = true;
	return 0;
}

static const struct {
	const char *name;
	const char *arguments;
	command_runner *run;
	const char *help;
} commands[] = {
	{"call", "USER [MODE]", run_call,
	 "call, and wait for the answer; MODE is auto, manual or force"},
	{"dial", "USER [MODE]", run_dial, "the same, without waiting"},
	{"answer", NULL, run_answer, "answer the call that is ringing"},
	{"hangup", NULL, run_hang_up, "end, cancel or decline the call"},
	{"send", "FILE", run_send, "speak a WAV file"},
	{"wait", "EVENT [SECONDS]", run_wait,
	 "wait for an event, such as incoming or ended (30 s)"},
	{"sleep", "SECONDS", run_sleep, "do nothing for a while"},
	{"quit", NULL, run_quit, "hang up, log off and exit, as the end of the input does"},
};

int command_execute(struct pl line, struct outcome *outcome, struct problem *problem)
{
	struct pl name = text_cut_word(&line);

	*outcome = (struct outcome){0};
	if (!name.l || name.p[0] == '#')
		return 0;
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (!text_is(name, commands[i].name))
			continue;
		if (line.l && !commands[i].arguments)
			return problem_set(problem, EINVAL, "%s takes no argument",
					   commands[i].name);
		return commands[i].run(line, outcome, problem);
	}
	return problem_set(problem, EINVAL, "there is no command \"%r\"", &name);
}

int commands_print_help(struct re_printf *pf, void *unused)
{
	int err = 0;

	(void)unused;
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		char both[64];

		re_snprintf(both, sizeof(both), "%s %s", commands[i].name, commands[i].arguments);
		err |= re_hprintf(pf, "  %-25s %s\n", both, commands[i].help);
	}
	return err;
}
