/* libre's event loop, set up for a server. */
#pragma once

#include "base/problem.h"

/* Call before any socket or thread exists. SIGINT, SIGTERM and SIGHUP go to `on_signal`. */
int loop_open(void (*on_signal)(int number), struct problem *problem);

/* In the next turn, so that speech and the floor do not wait for two bursts of signalling. */
void loop_serve_last(int fd);

void loop_close(void);
