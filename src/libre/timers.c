/*
 * libre keeps timers in one sorted list, and 1.1.0 on the wall clock. libre.so calls its own tmr_*
 * functions through the PLT, so ours replace them everywhere.
 *
 * This is a radix heap. A timer waits in the bucket of the highest bit in which its deadline
 * differs from the cursor. Starting and cancelling take constant time, a timer moves down at most
 * once for each bit, and equal deadlines fire in the order of starting.
 */
#include "libre/timers.h"

#include <limits.h>
#include <re.h>

#include "base/clock.h"
#include "libre/probe.h"

enum {
	BUCKETS = 65
};

struct bucket {
	struct list timers;
	uint64_t earliest; /* no deadline in it is earlier */
};

static struct bucket buckets[BUCKETS]; /* the first holds what is due */
static uint64_t cursor;
static size_t running;

static void place(struct tmr *tmr)
{
	uint64_t difference = tmr->jfs ^ cursor;
	struct bucket *bucket = &buckets[difference ? 64 - __builtin_clzll(difference) : 0];

	if (!bucket->timers.head || tmr->jfs < bucket->earliest)
		bucket->earliest = tmr->jfs;
	list_append(&bucket->timers, &tmr->le, tmr);
}

static struct bucket *first_bucket(void)
{
	for (size_t i = 0; running && i < BUCKETS; i++) {
		if (buckets[i].timers.head)
			return &buckets[i];
	}
	return NULL;
}

size_t timers_running(void)
{
	return running;
}

uint64_t tmr_jiffies(void)
{
	return clock_monotonic_ms();
}

static void stop(struct tmr *tmr)
{
	if (!tmr || !tmr->th)
		return;
	list_unlink(&tmr->le);
	tmr->th = NULL;
	running--;
}

void tmr_cancel(struct tmr *tmr)
{
	probe_notes(__func__);
	stop(tmr);
}

/*
 * A delay of 0 fires before the loop next waits, so such a timer must not restart itself forever.
 */
void timers_start(struct tmr *tmr, uint64_t delay, tmr_h *th, void *arg)
{
	stop(tmr);
	if (!tmr || !th)
		return;
	tmr->th = th;
	tmr->arg = arg;
	tmr->jfs = delay ? clock_monotonic_ms() + delay : cursor;
	running++;
	place(tmr);
}

/* It stays in its bucket, and finds the right one when that is next sorted. */
bool timer_postpone(struct tmr *tmr, uint64_t delay)
{
	uint64_t deadline = clock_monotonic_ms() + delay;

	if (!tmr->th || tmr->le.list == &buckets[0].timers || deadline < tmr->jfs)
		return false;
	tmr->jfs = deadline;
	return true;
}

void timers_fire(void)
{
	uint64_t now = clock_monotonic_ms();
	struct bucket *bucket;

	while ((bucket = first_bucket()) && bucket->earliest <= now) {
		if (bucket == buckets) {
			struct tmr *tmr = bucket->timers.head->data;
			tmr_h *handler = tmr->th;

			stop(tmr);
			handler(tmr->arg);
			continue;
		}
		cursor = bucket->earliest;
		while (bucket->timers.head) {
			struct tmr *tmr = bucket->timers.head->data;

			list_unlink(&tmr->le);
			place(tmr);
		}
	}
}

/* libre reads 0 as "no timer", and passes the rest to epoll_wait as an int. */
uint64_t timers_wait_ms(void)
{
	const struct bucket *bucket = first_bucket();
	uint64_t now = clock_monotonic_ms();

	if (!bucket)
		return 0;
	return bucket->earliest > now ? MIN(bucket->earliest - now, (uint64_t)INT_MAX) : 1;
}
