/* Our timer queue, which takes the place of libre's behind tmr_start and its relatives. */
#pragma once

#include <re.h>

/* tmr_start, tmr_poll and tmr_next_timeout, whose forms depend on libre's version. */
void timers_start(struct tmr *tmr, uint64_t delay, tmr_h *th, void *arg);
void timers_fire(void);
uint64_t timers_wait_ms(void);

/* How many timers are running. */
size_t timers_running(void);

/* Moves a running timer on, and touches no other. False if it is not running, or is due. */
bool timer_postpone(struct tmr *tmr, uint64_t delay);
