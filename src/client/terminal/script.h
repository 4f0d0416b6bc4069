/* Runs commands from a file or from standard input, one after the other. */
#pragma once

#include "base/problem.h"
#include "client/mcptt/events.h"

/* `path` NULL is standard input. The first command that fails ends the script. */
int script_open(const char *path, void (*on_finished)(int exit_status), struct problem *problem);

void script_start(void);
void script_take_event(enum event event);
void script_close(void);
