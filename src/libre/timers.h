/* Our timer queue, which takes the place of libre's behind tmr_start and its relatives. */
#pragma once

#include <stddef.h>

/* How many timers are running. */
size_t timers_running(void);
