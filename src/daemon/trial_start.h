/* Runs `mcpttd --check` in a process of its own, since a running server cannot start afresh. */
#pragma once

#include <re.h>

#include "base/problem.h"

/* Remembers which program this is. After an upgrade, the file of that name is what would start. */
void trial_start_open(void);

/* `objection` is NULL if the server would start. Only then are there `warnings`, a line each. */
typedef void(trial_handler)(const char *objection, struct pl warnings);

/* One at a time. */
int trial_start_begin(const char *config_path, trial_handler *done, struct problem *problem);

/* Ends one that is running, and `done` is not called. */
void trial_start_close(void);
