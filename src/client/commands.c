#include "client/commands.h"

#include <limits.h>
#include <stdlib.h>

#include "base/text.h"
#include "client/options.h"
#include "client/phone.h"

#define CALL_WORDS "auto, manual, force, talk or duplex"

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

static bool take_call_word(struct call_plan *plan, struct pl word)
{
	static const char *const commencements[] = {
		[COMMENCE_AUTO] = "auto",
		[COMMENCE_MANUAL] = "manual",
		[COMMENCE_FORCED] = "force",
	};

	for (enum commencement each = COMMENCE_AUTO; each < ARRAY_SIZE(commencements); each++) {
		if (text_is(word, commencements[each])) {
			plan->commencement = each;
			return true;
		}
	}
	plan->talk.implicit_request |= text_is(word, "talk");
	plan->talk.full_duplex |= text_is(word, "duplex");
	return text_is(word, "talk") || text_is(word, "duplex");
}

static int run_dial(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	struct pl name = text_cut_word(&arguments);
	struct call_plan plan = {0};
	char *callee = NULL;

	(void)outcome;
	while (arguments.l) {
		if (!take_call_word(&plan, text_cut_word(&arguments)))
			return problem_set(problem, EINVAL,
					   "expected " CALL_WORDS " after the user");
	}
	if (!name.l || options_identity(&callee, name))
		return problem_set(problem, EINVAL,
				   "expected a user, such as bob or sip:bob@example.org");
	int err = phone_call(callee, &plan, problem);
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

static int run_press(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	uint64_t priority = 0;

	(void)outcome;
	if (arguments.l && text_number(arguments, UINT8_MAX, &priority))
		return problem_set(problem, EINVAL, "expected a priority from 0 to 255");
	return talk_press(phone_talk(), arguments.l ? (int)priority : -1, problem);
}

static int run_release(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	(void)arguments;
	(void)outcome;
	return talk_release(phone_talk(), problem);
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
	*outcome = (struct outcome){EVENT_BIT(EVENT_SENT),
				    EVENT_BIT(EVENT_ENDED) | EVENT_BIT(EVENT_DENIED) |
					    EVENT_BIT(EVENT_REVOKED),
				    WAIT_MAX_S * 1000ULL};
	int err = wav_load(&speech, path, problem);
	if (!err)
		err = talk_send(phone_talk(), speech, problem);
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
	{"call", "USER [HOW]...", run_call, "call; HOW is " CALL_WORDS},
	{"dial", "USER [HOW]...", run_dial, "the same, but a script does not wait for the answer"},
	{"answer", NULL, run_answer, "answer the call that is ringing"},
	{"hangup", NULL, run_hang_up, "end, cancel or decline the call"},
	{"press", "[PRIORITY]", run_press, "ask for the floor"},
	{"release", NULL, run_release, "give the floor back, or leave the queue"},
	{"send", "FILE", run_send, "speak a WAV file, taking the floor for it if need be"},
	{"wait", "EVENT [SECONDS]", run_wait, "in a script: wait for an event, such as granted"},
	{"sleep", "SECONDS", run_sleep, "in a script: do nothing for a while"},
	{"quit", NULL, run_quit, "hang up, log off and exit"},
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
