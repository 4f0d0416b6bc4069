/* What the commands share: reading their words, and saying what they wait for. */
#pragma once

#include "client/terminal/commands.h"
#include "wire/uri_list.h"

enum {
	CALL_WAIT_MS = 320000 /* the server gives up sooner */
};

typedef int(command_runner)(struct pl arguments, struct outcome *outcome, struct problem *problem);

int read_identity(char **identity, struct pl name, struct problem *problem);
int read_group(char **group, struct pl name, struct problem *problem);
/* Commas stand between them, with or without spaces. */
int read_callees(struct uri_list **callees, struct pl *arguments, struct problem *problem);
int read_switch(bool *on, struct pl word, struct problem *problem);

struct outcome unless_refused(enum event event);
