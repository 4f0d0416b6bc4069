#include "base/command.h"

#include "base/text.h"

static struct list commands;

void command_add(struct command *command)
{
	list_append(&commands, &command->le, command);
}

int command_run(struct re_printf *json, struct pl line, struct problem *problem)
{
	struct pl name = text_cut_word(&line);
	struct le *le;

	LIST_FOREACH (&commands, le) {
		const struct command *command = le->data;

		if (text_is(name, command->name))
			return command->run(json, line, problem);
	}
	return problem_set(problem, ENOENT, "the server knows no command \"%r\"; is its module on?",
			   &name);
}

int json_quote(struct re_printf *json, const char *text)
{
	return text ? re_hprintf(json, "\"%H\"", utf8_encode, text) : re_hprintf(json, "null");
}
