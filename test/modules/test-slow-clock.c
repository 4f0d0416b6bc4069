/*
 * For the tests alone, and loaded by LD_PRELOAD too. The event loop's clocks run slowly, so that a
 * pause of the machine uses up none of the server's timers. "slow-clock N" makes them N times
 * slower than real time from then on.
 */
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "base/command.h"
#include "base/text.h"
#include "call/module.h"

/* It may run before ASan is ready. */
#define BARE __attribute__((no_sanitize("address", "undefined")))

enum {
	SECOND_NS = 1000000000,
	USUAL_SLOWNESS = 40,
};

/* Other threads keep real time, since they give their deadlines to the kernel. */
static _Thread_local int64_t slowness __attribute__((tls_model("initial-exec")));
static int64_t since_ns;
static int64_t lost_before_ns;

BARE static int64_t real_ns(clockid_t clock_id)
{
	struct timespec now;

	syscall(SYS_clock_gettime, clock_id, &now);
	return (int64_t)now.tv_sec * SECOND_NS + now.tv_nsec;
}

BARE static int64_t lost_by(int64_t now_ns)
{
	return lost_before_ns + (now_ns - since_ns) - (now_ns - since_ns) / slowness;
}

BARE int clock_gettime(clockid_t clock_id, struct timespec *tp)
{
	if (!slowness || (clock_id != CLOCK_MONOTONIC && clock_id != CLOCK_REALTIME))
		return (int)syscall(SYS_clock_gettime, clock_id, tp);

	int64_t now = real_ns(CLOCK_MONOTONIC);
	int64_t shown = (clock_id == CLOCK_MONOTONIC ? now : real_ns(clock_id)) - lost_by(now);

	tp->tv_sec = (time_t)(shown / SECOND_NS);
	tp->tv_nsec = (long)(shown % SECOND_NS);
	return 0;
}

static int slow_clock(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	int64_t now = real_ns(CLOCK_MONOTONIC);
	uint64_t factor;

	if (text_number(arguments, SECOND_NS, &factor) || !factor)
		return problem_set(problem, EINVAL, "expected a factor");
	lost_before_ns = lost_by(now);
	since_ns = now;
	slowness = (int64_t)factor;
	return re_hprintf(json, "true");
}

static int start(void)
{
	static struct command command = {.name = "slow-clock", .run = slow_clock};

	since_ns = real_ns(CLOCK_MONOTONIC);
	slowness = USUAL_SLOWNESS;
	command_add(&command);
	return 0;
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.start = start,
};
