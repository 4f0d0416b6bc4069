#include "client/terminal/commands.h"

#include <limits.h>
#include <stdlib.h>

#include "base/errors.h"
#include "base/text.h"
#include "client/mcptt/enrolments.h"
#include "client/mcptt/groups.h"
#include "client/mcptt/messages.h"
#include "client/mcptt/options.h"
#include "client/mcptt/pre_established.h"
#include "client/mcptt/regroups.h"
#include "client/mcptt/remote_control.h"
#include "client/mcptt/start.h"
#include "client/terminal/arguments.h"
#include "client/terminal/remote_commands.h"

#define CALL_WORDS "auto, manual, force, talk, duplex, alias, first, emergency or alert"
#define GROUP_WORDS "talk, emergency, alert, peril or broadcast"

enum {
	DEFAULT_WAIT_MS = 30000,
	WAIT_MAX_S = 86400,
};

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
	bool is_group = plan->group_type != NULL;
	const struct {
		const char *word;
		bool *value;
		bool applies;
	} switches[] = {
		{"talk", &plan->talk.implicit_request, true},
		{"emergency", &plan->emergency, true},
		{"alert", &plan->alert, true},
		{"duplex", &plan->talk.full_duplex, !is_group},
		{"alias", &plan->is_to_alias, !is_group},
		{"first", &plan->is_first_to_answer, !is_group},
		{"peril", &plan->peril, is_group},
		{"broadcast", &plan->broadcast, is_group},
	};

	for (enum commencement each = COMMENCE_AUTO; each < ARRAY_SIZE(commencements); each++) {
		if (!is_group && text_is(word, commencements[each])) {
			plan->commencement = each;
			return true;
		}
	}
	for (size_t i = 0; i < ARRAY_SIZE(switches); i++) {
		if (switches[i].applies && text_is(word, switches[i].word))
			return *switches[i].value = true;
	}
	return false;
}

/* `group_type` is NULL for a call to users. */
static int dial(const char *group_type, struct pl arguments, struct problem *problem)
{
	struct call_plan plan = {.group_type = group_type};
	char *group = NULL;
	int err = group_type ? read_group(&group, text_cut_word(&arguments), problem)
			     : read_callees(&plan.callees, &arguments, problem);

	const struct own_group *known = documents_group(start_documents(), group);

	if (known && known->is_chat)
		plan.group_type = "chat";
	if (!err && group && (err = uri_list_add(&plan.callees, text_of(group))))
		problem_set(problem, err, "out of memory");
	while (arguments.l && !err) {
		if (!take_call_word(&plan, text_cut_word(&arguments)))
			err = problem_set(problem, EINVAL,
					  group_type ? "expected " GROUP_WORDS " after the group"
						     : "expected " CALL_WORDS " after the user");
	}
	plan.is_first_to_answer |= uri_list_length(plan.callees) > 1;
	plan.emergency |= plan.alert;
	if (!err)
		err = phone_call(&plan, problem);
	mem_deref(plan.callees);
	mem_deref(group);
	return err;
}

static int run_dial(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	(void)outcome;
	return dial(NULL, arguments, problem);
}

static const struct outcome until_connected = {EVENT_BIT(EVENT_CONNECTED),
					       EVENT_BIT(EVENT_REFUSED) | EVENT_BIT(EVENT_ENDED),
					       CALL_WAIT_MS};

static int run_call(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	*outcome = until_connected;
	return dial(NULL, arguments, problem);
}

static int run_group(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	*outcome = until_connected;
	return dial("prearranged",
		    arguments.l ? arguments : text_of(remote_control_selected_group()), problem);
}

static int run_chat(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	*outcome = until_connected;
	return dial("chat", arguments, problem);
}

static int run_groups(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	(void)arguments;
	(void)outcome;
	return start_list_groups(problem);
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

static int hand_over(enum hand_over how, struct pl name, struct outcome *outcome,
		     struct problem *problem)
{
	char *target = NULL;
	int err = read_identity(&target, name, problem);

	*outcome = unless_refused(EVENT_HANDED_ON);
	if (!err)
		err = messages_ask(how, target, problem);
	mem_deref(target);
	return err;
}

static int run_transfer(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	return hand_over(HAND_OVER_TRANSFER, arguments, outcome, problem);
}

static int run_forward(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	return hand_over(HAND_OVER_FORWARDING, arguments, outcome, problem);
}

static int run_emergency(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	bool on;

	*outcome = unless_refused(EVENT_EMERGENCY);
	outcome->fails_on |= EVENT_BIT(EVENT_ENDED);
	return read_switch(&on, arguments, problem) ? EINVAL : phone_set_emergency(on, problem);
}

static int run_peril(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	bool on;

	*outcome = unless_refused(EVENT_PERIL);
	outcome->fails_on |= EVENT_BIT(EVENT_ENDED);
	return read_switch(&on, arguments, problem) ? EINVAL : phone_set_peril(on, problem);
}

static int run_alert(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	char *group = NULL;
	bool on = true;
	int err = read_group(&group, text_cut_word(&arguments), problem);

	*outcome = unless_refused(EVENT_ALERT);
	if (!err)
		err = read_switch(&on, arguments, problem);
	if (!err)
		err = groups_alert(group, on, problem);
	mem_deref(group);
	return err;
}

static int run_affiliate(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	char *group = NULL;
	int err = read_group(&group, arguments, problem);

	*outcome = unless_refused(EVENT_AFFILIATED);
	if (!err)
		err = enrolments_add(ABOUT_GROUPS, group, false, problem);
	mem_deref(group);
	return err;
}

static int run_deaffiliate(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	char *group = NULL;
	int err = arguments.l ? read_group(&group, arguments, problem) : 0;

	*outcome = unless_refused(EVENT_DEAFFILIATED);
	if (!err)
		err = enrolments_remove(ABOUT_GROUPS, group, problem);
	mem_deref(group);
	return err;
}

static int read_regroup(struct regroup *body, struct pl arguments, struct problem *problem)
{
	struct pl name = text_cut_word(&arguments);
	struct pl model = text_cut_word(&arguments);
	struct pl kind = text_cut_word(&arguments);
	bool is_of_users = text_is(kind, "users");

	if ((!is_of_users && !text_is(kind, "groups")) || options_identity(&body->id, name) ||
	    options_identity(&body->preconfigured, model) ||
	    read_callees(is_of_users ? &body->users : &body->groups, &arguments, problem) ||
	    arguments.l)
		return problem_set(
			problem, EINVAL,
			"expected a new name, a preconfigured group, and then groups or users "
			"with a list: regroup incident spare groups fire,police");
	return 0;
}

static int change_regroup(bool removes, struct pl arguments, struct problem *problem)
{
	struct regroup *body = regroup_copy(&(struct regroup){.removes = removes});

	if (!body)
		return problem_set(problem, ENOMEM, "out of memory");

	int err = removes ? read_group(&body->id, arguments, problem)
			  : read_regroup(body, arguments, problem);

	if (!err)
		err = regroups_ask(body, problem);
	mem_deref(body);
	return err;
}

static int run_regroup(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	*outcome = unless_refused(EVENT_REGROUPED);
	return change_regroup(false, arguments, problem);
}

static int run_ungroup(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	*outcome = unless_refused(EVENT_UNGROUPED);
	return change_regroup(true, arguments, problem);
}

static int run_activate(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	struct pl name = text_cut_word(&arguments);
	char *alias = NULL;

	if (!name.l || (arguments.l && !text_is(arguments, "take-over")) ||
	    options_identity(&alias, name))
		return problem_set(
			problem, EINVAL,
			"expected an alias, such as signaller, and then take-over or nothing");
	*outcome = unless_refused(EVENT_ACTIVATED);
	int err = enrolments_add(ABOUT_ALIASES, alias, arguments.l > 0, problem);
	mem_deref(alias);
	return err;
}

static int run_deactivate(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	char *alias = NULL;

	if (arguments.l && options_identity(&alias, arguments))
		return problem_set(problem, EINVAL,
				   "expected an alias, such as signaller, or nothing");
	*outcome = unless_refused(EVENT_DEACTIVATED);
	int err = enrolments_remove(ABOUT_ALIASES, alias, problem);
	mem_deref(alias);
	return err;
}

static int run_session(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	char *service = NULL;

	if (text_is(arguments, "off"))
		return pre_established_close(problem);
	if (options_identity(&service, arguments.l ? arguments : text_of("mcptt-session")))
		return problem_set(problem, EINVAL,
				   "expected off, the server's session identity, or nothing");
	*outcome = unless_refused(EVENT_SESSION_OPENED);
	int err = pre_established_open(service, problem);
	mem_deref(service);
	return err;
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
		error_keep(&err, re_hprintf(pf, i ? ", %s" : "%s", event_names[i]));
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
	{"call", "USER [HOW]...", run_call, "call a user, or with bob,cat whoever answers first"},
	{"dial", "USER [HOW]...", run_dial, "the same, but a script does not wait for the answer"},
	{"group", "GROUP [HOW]...", run_group, "call a prearranged group, or join its call"},
	{"chat", "GROUP [HOW]...", run_chat, "join a chat group"},
	{"groups", NULL, run_groups, "with --start: list your groups"},
	{"answer", NULL, run_answer, "answer the call that is ringing"},
	{"hangup", NULL, run_hang_up, "end, cancel or decline the call"},
	{"press", "[PRIORITY]", run_press, "ask for the floor"},
	{"release", NULL, run_release, "give the floor back, or leave the queue"},
	{"send", "FILE", run_send, "speak a WAV file, taking the floor for it if need be"},
	{"emergency", "[off]", run_emergency,
	 "make the call an emergency call, or an ordinary one again"},
	{"peril", "[off]", run_peril, "the same for imminent peril, in a group call"},
	{"alert", "GROUP [off]", run_alert, "alert a group that you need help, or cancel that"},
	{"affiliate", "GROUP", run_affiliate, "take part in a group's calls"},
	{"deaffiliate", "[GROUP]", run_deaffiliate, "leave a group, or all of them"},
	{"regroup", "NAME LIKE WHOM", run_regroup,
	 "make a temporary group like a preconfigured one"},
	{"ungroup", "NAME", run_ungroup, "remove it"},
	{"transfer", "USER", run_transfer, "have the other party talk to that user instead"},
	{"forward", "USER", run_forward, "send the call that is ringing to that user"},
	{"activate", "ALIAS [take-over]", run_activate, "take on a role, such as signaller"},
	{"deactivate", "[ALIAS]", run_deactivate, "give up a role, or all of them"},
	{"bind", "ALIAS GROUPS", run_bind, "have that role on those groups"},
	{"unbind", "ALIAS GROUPS", run_unbind, "undo that"},
	{"listen", "USER", run_listen, "listen to a user, who is shown nothing"},
	{"be-heard", "USER", run_be_heard, "have a user listen to you, with nothing shown here"},
	{"select", "USER GROUP", run_select, "change a user's selected group"},
	{"remote-call", "USER GROUP", run_remote_call, "have a user's radio call a group"},
	{"position", "NORTH EAST", run_position, "report where you are, in degrees"},
	{"locate", "USER [alias] [fresh]", run_locate,
	 "ask where a user is, or an alias's holders"},
	{"reporting", "USER SECONDS [METRES]", run_reporting,
	 "change how often a user's radio reports where it is"},
	{"mute", "[off]", run_mute, "have the server stop sending you the call's speech"},
	{"clear-queue", "[USERS]", run_clear_queue,
	 "as a dispatcher, cancel requests for the floor"},
	{"session", "[URI|off]", run_session, "open a pre-established session, for faster calls"},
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
		error_keep(&err, re_hprintf(pf, "  %-31s %s\n", both, commands[i].help));
	}
	return FIRST_ERROR(err, re_hprintf(pf, "HOW is " CALL_WORDS
					       ";\nfor a group it is " GROUP_WORDS ".\n"
					       "WHOM is groups fire,police or users bob,cat.\n"));
}
