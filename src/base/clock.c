#include "base/clock.h"

#include <stdbool.h>
#include <time.h>

static _Atomic uint64_t advance_ms; /* workers read it too */
static int64_t wall_offset_ms;
static bool has_wall_offset;

static uint64_t read_ms(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000 + advance_ms;
}

uint64_t clock_monotonic_ms(void)
{
	return read_ms(CLOCK_MONOTONIC);
}

int64_t clock_wall_ms(void)
{
	if (!has_wall_offset) {
		wall_offset_ms = (int64_t)(read_ms(CLOCK_REALTIME) - clock_monotonic_ms());
		has_wall_offset = true;
	}
	return (int64_t)clock_monotonic_ms() + wall_offset_ms;
}

int64_t clock_wall_step_ms(void)
{
	return (int64_t)read_ms(CLOCK_REALTIME) - clock_wall_ms();
}

void clock_follow_step(int64_t step_ms)
{
	wall_offset_ms += step_ms;
}

void clock_advance(uint64_t ms)
{
	advance_ms += ms;
}

uint64_t clock_stopwatch_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}
