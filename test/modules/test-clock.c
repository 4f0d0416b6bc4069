/* The module `test-clock`, built for the tests alone: "advance MS" moves the server's clocks. */
#include "base/clock.h"
#include "base/command.h"
#include "base/text.h"
#include "call/module.h"

static int advance(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	uint64_t ms;

	if (text_number(arguments, UINT64_MAX / 2, &ms))
		return problem_set(problem, EINVAL, "expected milliseconds");
	clock_advance(ms);
	return re_hprintf(json, "true");
}

static int start(void)
{
	static struct command command = {.name = "advance", .run = advance};

	command_add(&command);
	return 0;
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.start = start,
};
