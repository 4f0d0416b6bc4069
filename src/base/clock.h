/* The two clocks. Everything that waits or expires reads them here. */
#pragma once

#include <stdint.h>

/* Milliseconds that no NTP or GPS step disturbs. */
uint64_t clock_monotonic_ms(void);

/* Milliseconds since 1970, for what must outlive the process. */
int64_t clock_wall_ms(void);

/* Moves both clocks forward, so that tests need not wait. */
void clock_advance(uint64_t ms);

/* For measuring how long something takes. clock_advance does not move it. */
uint64_t clock_stopwatch_us(void);
