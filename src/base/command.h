/* The commands of the control socket. The core and modules add their own. */
#pragma once

#include <re.h>

#include "base/problem.h"

struct command {
	struct le le;
	const char *name;
	/* Prints one JSON value (for `mcpttctl ask`, an object), or fails with a problem. After
	 * EINPROGRESS it is soon run again.
	 */
	int (*run)(struct re_printf *json, struct pl arguments, struct problem *problem);
};

/* The caller keeps `command` for as long as the server runs. */
void command_add(struct command *command);

/* Runs a line: the command's name, then its arguments. */
int command_run(struct re_printf *json, struct pl line, struct problem *problem);

/* A list comes in pages of at most this many objects. The next begins after the last one's first
 * value. */
enum {
	COMMAND_PAGE = 200
};

/* For "%H": a JSON string, or null. */
int json_quote(struct re_printf *json, const char *text);
