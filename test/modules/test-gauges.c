/*
 * For the tests alone, and loaded by LD_PRELOAD too. "gauges" gives the bytes of the heap that are
 * in use, and the most CPU time that one turn of the loop has taken since it was last asked.
 */
#include <malloc.h>
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "base/command.h"
#include "call/module.h"

static uint64_t turn_began_us;
static uint64_t longest_turn_us;

static uint64_t cpu_us(void)
{
	struct timespec used;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
	return (uint64_t)used.tv_sec * 1000000 + (uint64_t)used.tv_nsec / 1000;
}

int epoll_pwait(int epfd, struct epoll_event *events, int maxevents, int timeout,
		const sigset_t *ss)
{
	if (turn_began_us)
		longest_turn_us = MAX(longest_turn_us, cpu_us() - turn_began_us);

	int count = (int)syscall(SYS_epoll_pwait, epfd, events, maxevents, timeout, ss,
				 sizeof(uint64_t));

	turn_began_us = cpu_us();
	return count;
}

static int print_gauges(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	struct mallinfo2 heap = mallinfo2();
	int err = re_hprintf(json, "{\"heap\":%zu,\"longest_turn_us\":%llu}",
			     heap.uordblks + heap.hblkhd, (unsigned long long)longest_turn_us);

	(void)arguments;
	(void)problem;
	longest_turn_us = turn_began_us = 0;
	return err;
}

static int start(void)
{
	static struct command command = {.name = "gauges", .run = print_gauges};

	command_add(&command);
	return 0;
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.start = start,
};
