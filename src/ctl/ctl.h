/* The commands of mcpttctl. Each returns 0, or an errno with a problem. */
#pragma once

#include <stdbool.h>

#include "base/problem.h"

struct invocation {
	char **arguments; /* after the command's name; a NULL ends them */
	int argument_count;
	bool json;
};

int run_status(const struct invocation *invocation, struct problem *problem);
int run_passwd(const struct invocation *invocation, struct problem *problem);
