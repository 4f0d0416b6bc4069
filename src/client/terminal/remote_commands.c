#include "client/terminal/remote_commands.h"

#include <stdlib.h>

#include "base/text.h"
#include "client/mcptt/phone.h"
#include "client/mcptt/positions.h"
#include "client/mcptt/remote_control.h"

enum {
	ANSWER_WAIT_MS = 40000, /* for another user's device, which may say nothing */
	PERIOD_MAX_S = 86400,
	DISTANCE_MAX_M = 100000,
};

static int call_ambient(bool listens, struct pl name, struct outcome *outcome,
			struct problem *problem)
{
	struct call_plan plan = {.listening_type = listens ? "remote-init" : "local-init",
				 .is_hidden = !listens,
				 .commencement = COMMENCE_FORCED,
				 .talk = {.implicit_request = true, .only_listens = listens}};
	int err = read_callees(&plan.callees, &name, problem);

	*outcome = unless_refused(EVENT_CONNECTED);
	if (!err && (name.l || plan.callees->count > 1))
		err = problem_set(problem, EINVAL, "expected one user");
	if (!err)
		err = phone_call(&plan, problem);
	mem_deref(plan.callees);
	return err;
}

int run_listen(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	return call_ambient(true, arguments, outcome, problem);
}

int run_be_heard(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	return call_ambient(false, arguments, outcome, problem);
}

static int ask(enum remote_act act, struct pl arguments, struct outcome *outcome,
	       struct problem *problem)
{
	char *user = NULL;
	char *group = NULL;
	int err = read_identity(&user, text_cut_word(&arguments), problem);

	*outcome = unless_refused(EVENT_DONE);
	outcome->ms = ANSWER_WAIT_MS;
	if (!err)
		err = read_group(&group, arguments, problem);
	if (!err)
		err = remote_control_ask(act, user, group, problem);
	mem_deref(user);
	mem_deref(group);
	return err;
}

int run_select(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	return ask(REMOTE_SELECT, arguments, outcome, problem);
}

int run_remote_call(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	return ask(REMOTE_CALL, arguments, outcome, problem);
}

static int change_binding(bool binds, struct pl arguments, struct outcome *outcome,
			  struct problem *problem)
{
	struct uri_list *groups = NULL;
	char *alias = NULL;
	int err = 0;

	*outcome = unless_refused(EVENT_DONE);
	if (read_identity(&alias, text_cut_word(&arguments), problem) ||
	    read_callees(&groups, &arguments, problem) || arguments.l)
		err = problem_set(problem, EINVAL,
				  "expected an alias and groups, such as signaller north,south");
	else
		err = remote_control_bind(alias, groups, binds, problem);
	mem_deref(alias);
	mem_deref(groups);
	return err;
}

int run_bind(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	return change_binding(true, arguments, outcome, problem);
}

int run_unbind(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	return change_binding(false, arguments, outcome, problem);
}

/* A map's "48.1, 2.3" can be pasted as it is. */
static bool read_degrees(double *degrees, struct pl word, double limit)
{
	char number[32] = "";
	char *end;

	if (word.l < sizeof(number))
		pl_strcpy(&word, number, sizeof(number));
	*degrees = strtod(number, &end);
	return end != number && !end[*end == ','] && *degrees >= -limit && *degrees <= limit;
}

int run_position(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	struct position position;

	*outcome = unless_refused(EVENT_DONE);
	if (!read_degrees(&position.latitude, text_cut_word(&arguments), 90) ||
	    !read_degrees(&position.longitude, arguments, 180))
		return problem_set(
			problem, EINVAL,
			"expected degrees north and east, such as 48.85 2.35 or -33.9 -70.6");
	return positions_set(position, problem);
}

int run_locate(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	char *target = NULL;
	int err = read_identity(&target, text_cut_word(&arguments), problem);

	*outcome = unless_refused(EVENT_LOCATED);
	outcome->ms = ANSWER_WAIT_MS;
	for (struct pl rest = arguments; rest.l && !err;) {
		struct pl word = text_cut_word(&rest);

		if (!text_is(word, "alias") && !text_is(word, "fresh"))
			err = problem_set(problem, EINVAL,
					  "expected alias, fresh or nothing after the user");
	}
	if (!err)
		err = positions_locate(target, text_lists(arguments, "alias"),
				       text_lists(arguments, "fresh"), problem);
	mem_deref(target);
	return err;
}

int run_reporting(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	char *user = NULL;
	uint64_t seconds = 0;
	uint64_t metres = 0;
	int err = read_identity(&user, text_cut_word(&arguments), problem);

	*outcome = unless_refused(EVENT_DONE);
	if (!err && (text_number(text_cut_word(&arguments), PERIOD_MAX_S, &seconds) ||
		     (arguments.l && text_number(arguments, DISTANCE_MAX_M, &metres))))
		err = problem_set(
			problem, EINVAL,
			"expected seconds up to %u after the user, and perhaps metres up to %u",
			PERIOD_MAX_S, DISTANCE_MAX_M);
	if (!err)
		err = positions_configure(user, (uint32_t)seconds, (uint32_t)metres, problem);
	mem_deref(user);
	return err;
}

int run_mute(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	bool on;

	*outcome = unless_refused(EVENT_DONE);
	outcome->fails_on |= EVENT_BIT(EVENT_ENDED);
	return read_switch(&on, arguments, problem) ? EINVAL : talk_mute(phone_talk(), on, problem);
}

int run_clear_queue(struct pl arguments, struct outcome *outcome, struct problem *problem)
{
	struct uri_list *users = NULL;
	int err = arguments.l ? read_callees(&users, &arguments, problem) : 0;

	*outcome = unless_refused(EVENT_DONE);
	outcome->fails_on |= EVENT_BIT(EVENT_ENDED);
	if (!err && arguments.l)
		err = problem_set(problem, EINVAL,
				  "expected users with commas between them, or nothing");
	if (!err)
		err = talk_cancel_queued(phone_talk(), users, problem);
	mem_deref(users);
	return err;
}
