/*
 * A thread that makes the writes to state.db durable, so that the event loop never waits for that.
 */
#pragma once

int checkpoints_start(const char *path);

/* Asks for a checkpoint within a second. */
void checkpoints_request(void);

void checkpoints_stop(void);
