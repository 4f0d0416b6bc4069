/*
 * For the tests alone, and loaded by LD_PRELOAD too, in front of ASan. Its commands make the Nth
 * allocation fail, make writes to files fail, and step the wall clock.
 */
#include <pthread.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#include "base/command.h"
#include "call/module.h"

/* Some run before ASan is ready. */
#define BARE __attribute__((no_sanitize("address", "undefined")))

void *asan_malloc(size_t size) __asm__("__interceptor_malloc") __attribute__((weak));
void *asan_calloc(size_t count, size_t size) __asm__("__interceptor_calloc") __attribute__((weak));
void *asan_realloc(void *block, size_t size) __asm__("__interceptor_realloc") __attribute__((weak));

static pthread_t loop_thread;
static long allocations_left;
static _Atomic int write_error;
static _Atomic long clock_step_s;

BARE static bool may_allocate(void)
{
	if (!allocations_left || !pthread_equal(pthread_self(), loop_thread) || --allocations_left)
		return true;
	errno = ENOMEM;
	return false;
}

BARE void *malloc(size_t size)
{
	return may_allocate() ? asan_malloc(size) : NULL;
}

BARE void *calloc(size_t nmemb, size_t size)
{
	return may_allocate() ? asan_calloc(nmemb, size) : NULL;
}

BARE void *realloc(void *ptr, size_t size)
{
	return may_allocate() ? asan_realloc(ptr, size) : NULL;
}

ssize_t pwrite64(int fd, const void *buf, size_t n, off64_t offset)
{
	if (!write_error)
		return syscall(SYS_pwrite64, fd, buf, n, offset);
	errno = write_error;
	return -1;
}

BARE int clock_gettime(clockid_t clock_id, struct timespec *tp)
{
	int result = (int)syscall(SYS_clock_gettime, clock_id, tp);

	if (clock_id == CLOCK_REALTIME)
		tp->tv_sec += clock_step_s;
	return result;
}

int gettimeofday(struct timeval *tv, void *tz)
{
	int result = (int)syscall(SYS_gettimeofday, tv, tz);

	tv->tv_sec += clock_step_s;
	return result;
}

/* The loader's own blocks are known to LeakSanitizer by who calls malloc, and that is now us. */
const char *suppressions(void) __asm__("__lsan_default_suppressions");

BARE const char *suppressions(void)
{
	return "leak:_dl_\n";
}

static long number_in(struct pl arguments)
{
	return (long)pl_float(&arguments);
}

/* Prints how many allocations the last countdown had left. 0 switches it off. */
static int fail_allocation(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	long left = allocations_left;

	(void)problem;
	allocations_left = 0;

	int err = re_hprintf(json, "%ld", left);

	allocations_left = number_in(arguments);
	return err;
}

static int fail_writes(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	(void)problem;
	write_error = (int)number_in(arguments);
	return re_hprintf(json, "true");
}

static int step_clock(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	(void)problem;
	clock_step_s += number_in(arguments);
	return re_hprintf(json, "true");
}

static int start(void)
{
	static struct command commands[] = {
		{.name = "fail-allocation", .run = fail_allocation},
		{.name = "fail-writes", .run = fail_writes},
		{.name = "step-clock", .run = step_clock},
	};

	loop_thread = pthread_self();
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		command_add(&commands[i]);
	return 0;
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.start = start,
};
