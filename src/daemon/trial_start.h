/* Runs `mcpttd --check` in a process of its own, since a running server cannot start afresh. */
#pragma once

#include "base/problem.h"

/* Remembers which program this is. After an upgrade, the file of that name is what would start. */
void trial_start_open(void);

/* One at a time. `done` gets NULL if the server would start. */
int trial_start_begin(const char *config_path, void (*done)(const char *objection),
		      struct problem *problem);

/* Ends one that is running, and `done` is not called. */
void trial_start_close(void);
