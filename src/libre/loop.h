/* libre's event loop, set up for a server. */
#pragma once

#include "base/problem.h"

/* Call before any socket or thread exists. SIGINT, SIGTERM and SIGHUP go to `on_signal`. */
int loop_open(void (*on_signal)(int number), struct problem *problem);

void loop_close(void);
