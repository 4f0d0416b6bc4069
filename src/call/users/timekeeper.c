#include "call/users/timekeeper.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "call/ledger.h"
#include "store/times.h"

enum {
	TICK_MS = 1000,
	STEP_MIN_MS = 2000,
};

static struct tmr tick;

static void on_tick(void *unused)
{
	int64_t step = clock_wall_step_ms();

	tmr_start(&tick, TICK_MS, on_tick, unused);
	if (llabs(step) < STEP_MIN_MS || store_shift_times(step))
		return;
	clock_follow_step(step);
	ledger_follow_step(step);
	log_line(LOG_WARNING, "clock-stepped seconds=%lld",
		 (long long)(step + (step < 0 ? -500 : 500)) / 1000);
}

void timekeeper_start(void)
{
	tmr_start(&tick, TICK_MS, on_tick, NULL);
}

void timekeeper_stop(void)
{
	tmr_cancel(&tick);
}
