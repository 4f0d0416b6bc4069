#include "call/pacer.h"

#include "base/clock.h"
#include "call/leg.h"

enum {
	STEPS_MIN = 8 /* so that a small group takes one turn */
};

static struct list jobs;
static struct tmr turn;

/* It works until the clock next ticks, and leaves the next millisecond to the sockets. */
static void take_turn(void *unused)
{
	uint64_t began = clock_monotonic_ms();

	for (unsigned steps = 0; jobs.head && (steps < STEPS_MIN || clock_monotonic_ms() == began);
	     steps++) {
		struct job *job = jobs.head->data;

		list_unlink(&job->le);
		if (job->step(job->arg))
			job_start(job);
		legs_flush(); /* most of a step's cost is in the roles that it hands work to */
	}
	if (jobs.head)
		tmr_start(&turn, 1, take_turn, unused);
	else
		tmr_cancel(&turn);
}

void job_start(struct job *job)
{
	if (!job->le.list)
		list_append(&jobs, &job->le, job);
	if (!tmr_isrunning(&turn))
		tmr_start(&turn, 0, take_turn, NULL);
}

void job_stop(struct job *job)
{
	list_unlink(&job->le);
	if (!jobs.head)
		tmr_cancel(&turn);
}
