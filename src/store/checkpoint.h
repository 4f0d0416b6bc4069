/*
 * A thread that makes the writes to state.db durable, so that the event loop never waits for that.
 */
#pragma once

#include <sqlite3.h>

int checkpoints_start(const char *path);

/* After a commit of `writer`'s: asks for a checkpoint within a second. */
void checkpoints_request(sqlite3 *writer);

void checkpoints_stop(void);
