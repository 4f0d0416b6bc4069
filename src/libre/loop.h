/* libre's event loop, set up for a server. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/problem.h"

/* Call before any socket or thread exists. SIGINT, SIGTERM and SIGHUP go to `on_signal`. */
int loop_open(void (*on_signal)(int number), struct problem *problem);

/* In the next turn, so that speech and the floor do not wait for two bursts of signalling. */
void loop_serve_last(int fd);

/* For each packet of speech. The second says whether there has been one in the last second or so.
 */
void loop_note_speech(void);
bool loop_carries_speech(uint64_t now_us);

void loop_close(void);
