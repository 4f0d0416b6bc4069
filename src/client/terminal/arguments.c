#include "client/terminal/arguments.h"

#include "base/text.h"
#include "client/mcptt/options.h"

int read_identity(char **identity, struct pl name, struct problem *problem)
{
	if (!name.l || options_identity(identity, name))
		return problem_set(problem, EINVAL,
				   "expected a user, such as bob or sip:bob@example.org");
	return 0;
}

int read_callees(struct uri_list **callees, struct pl *arguments, struct problem *problem)
{
	char *callee = NULL;
	bool more = true;
	int err = 0;

	while (more && !err) {
		struct pl names = text_cut_word(arguments);

		more = (names.l && names.p[names.l - 1] == ',') || text_skip(arguments, ",");
		*arguments = text_trim(*arguments);
		do {
			err = read_identity(&callee, text_cut(&names, ','), problem);
			if (!err && (err = uri_list_add(callees, text_of(callee))))
				problem_set(problem, err, "too many users");
		} while (names.l && !err);
	}
	mem_deref(callee);
	return err;
}

int read_group(char **group, struct pl name, struct problem *problem)
{
	if (!name.l || options_identity(group, name))
		return problem_set(problem, EINVAL,
				   "expected a group, such as crew or sip:crew@example.org");
	return 0;
}

int read_switch(bool *on, struct pl word, struct problem *problem)
{
	*on = !text_is(word, "off");
	if (word.l && *on && !text_is(word, "on"))
		return problem_set(problem, EINVAL, "expected on, off or nothing");
	return 0;
}

struct outcome unless_refused(enum event event)
{
	return (struct outcome){EVENT_BIT(event), EVENT_BIT(EVENT_REFUSED), CALL_WAIT_MS};
}
