#include "daemon/supervisor.h"

#include <re.h>
#include <systemd/sd-daemon.h>

static struct tmr watchdog;
static uint64_t interval_ms;

/* From the event loop, so that a loop that hangs is noticed. */
static void pat(void *unused)
{
	sd_notify(0, "WATCHDOG=1");
	tmr_start(&watchdog, interval_ms, pat, unused);
}

void supervisor_ready(void)
{
	uint64_t limit_us;

	sd_notify(0, "READY=1");
	if (sd_watchdog_enabled(0, &limit_us) > 0) {
		interval_ms = MAX(limit_us / 3000, (uint64_t)1);
		pat(NULL);
	}
}

void supervisor_stopping(void)
{
	sd_notify(0, "STOPPING=1");
	tmr_cancel(&watchdog);
}
