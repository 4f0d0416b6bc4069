#include "unit.h"

#include <time.h>

#include "base/clock.h"
#include "libre/timers.h"

enum {
	COUNT = 500
};

struct probe {
	struct tmr tmr;
	uint64_t started; /* its place among all starts, or 0 once it has been postponed */
};

static struct probe probes[COUNT];
static uint64_t starts;
static uint64_t fired;
static struct probe last;

static void on_fired(void *arg)
{
	struct probe *probe = arg;

	assert_false(tmr_isrunning(&probe->tmr));
	assert_true(probe->tmr.jfs <= tmr_jiffies());
	assert_true(probe->tmr.jfs > last.tmr.jfs ||
		    (probe->tmr.jfs == last.tmr.jfs &&
		     (!probe->started || probe->started > last.started)));
	last = *probe;
	fired++;
}

static void poll_and_check(void)
{
	uint64_t now = tmr_jiffies();
	size_t running = 0;

	tmr_poll(NULL);
	uint64_t wait = tmr_next_timeout(NULL);
	for (struct probe *probe = probes; probe < probes + COUNT; probe++) {
		if (!tmr_isrunning(&probe->tmr))
			continue;
		running++;
		assert_true(probe->tmr.jfs > now);
		assert_in_range(wait, 1, probe->tmr.jfs - now);
	}
	assert_int_equal(timers_running(), running);
}

static void timers_fire_in_order_and_on_time(void **state)
{
	uint64_t seed = 1;

	(void)state;
	for (int round = 0; round < 40000; round++) {
		struct probe *probe = &probes[draw(&seed, COUNT)];
		uint32_t choice = draw(&seed, 10);

		if (choice < 7) {
			probe->started = ++starts;
			tmr_start(&probe->tmr, 1 + draw(&seed, 1U << draw(&seed, 20)), on_fired,
				  probe);
		} else if (choice < 8 && draw(&seed, 2)) {
			probe->started = timer_postpone(&probe->tmr, draw(&seed, 1U << 20))
						 ? 0
						 : probe->started;
		} else if (choice < 8) {
			tmr_cancel(&probe->tmr);
		} else {
			clock_advance(draw(&seed, 1U << draw(&seed, 12)));
			poll_and_check();
		}
	}
	clock_advance(1 << 21);
	poll_and_check();
	assert_int_equal(tmr_next_timeout(NULL), 0);
	assert_true(fired > 10000);
}

static void count_down(void *arg)
{
	if (--*(int *)arg)
		tmr_start(&probes[0].tmr, 0, count_down, arg);
}

static void zero_delays_run_in_one_poll_and_long_ones_fit_an_int(void **state)
{
	int left = 3;

	(void)state;
	tmr_start(&probes[1].tmr, UINT32_MAX * 1000ULL, count_down, &left);
	tmr_start(&probes[0].tmr, 0, count_down, &left);
	assert_int_equal(tmr_next_timeout(NULL), 1);
	tmr_poll(NULL);
	assert_int_equal(left, 0);
	assert_int_equal(tmr_next_timeout(NULL), INT32_MAX);
	tmr_cancel(&probes[1].tmr);
}

static void do_nothing(void *arg)
{
	(void)arg;
}

static clock_t cost_beside(size_t others)
{
	struct tmr *crowd = mem_zalloc(others * sizeof(*crowd), NULL);

	for (size_t i = 0; i < others; i++)
		tmr_start(&crowd[i], (1ULL << 40) + i, do_nothing, NULL);
	clock_t start = clock();
	for (size_t i = 0; i < 100000; i++) {
		tmr_start(&probes[i % COUNT].tmr, 400, do_nothing, NULL);
		clock_advance(1);
		tmr_poll(NULL);
	}
	clock_t cost = clock() - start;
	for (size_t i = 0; i < others; i++)
		tmr_cancel(&crowd[i]);
	mem_deref(crowd);
	return cost;
}

static void cost_does_not_grow_with_the_number_of_timers(void **state)
{
	(void)state;
	assert_true(cost_beside(200000) < 4 * cost_beside(20));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(timers_fire_in_order_and_on_time),
		cmocka_unit_test(zero_delays_run_in_one_poll_and_long_ones_fit_an_int),
		cmocka_unit_test(cost_does_not_grow_with_the_number_of_timers),
	};

	return cmocka_run_group_tests_name("timers", tests, NULL, NULL);
}
