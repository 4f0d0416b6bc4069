/* The two clocks. Everything that waits or expires reads them here. */
#pragma once

#include <stdint.h>

/* Milliseconds that no NTP or GPS step disturbs. */
uint64_t clock_monotonic_ms(void);

/* Milliseconds since 1970, for what must outlive the process. It takes a step only when told. */
int64_t clock_wall_ms(void);

/* How far the machine's clock has been stepped away from that. */
int64_t clock_wall_step_ms(void);
void clock_follow_step(int64_t step_ms);

/* Moves both clocks forward, so that tests need not wait. */
void clock_advance(uint64_t ms);

/* For measuring how long something takes. clock_advance does not move it. */
uint64_t clock_stopwatch_us(void);
