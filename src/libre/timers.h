/* Our timer queue, which takes the place of libre's behind tmr_start and its relatives. */
#pragma once

#include <re.h>

/* How many timers are running. */
size_t timers_running(void);

/* Moves a running timer on, and touches no other. False if it is not running, or is due. */
bool timer_postpone(struct tmr *tmr, uint64_t delay);
