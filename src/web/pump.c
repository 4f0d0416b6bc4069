#include "web/pump.h"

#include <re.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/worker.h"

struct pump {
	const struct pump_steps *steps;
	void *arg;
	struct worker *worker;
	struct work work;
	int epoll;
	/*
	 * What the loop listens to. It holds `epoll`, and fires once until it is armed again. For
	 * each fd_listen on `epoll` itself, the kernel would walk all the connections.
	 */
	int latch;
	struct tmr timer;
	int64_t due_in_ms;
	enum {
		RESTING,
		RUNNING,
		WANTED_AGAIN,
		CLOSING,
	} state;
};

static void run(void *arg)
{
	struct pump *pump = arg;

	pump->due_in_ms = pump->steps->run(pump->arg);
}

static void begin_step(void *arg)
{
	struct pump *pump = arg;

	tmr_cancel(&pump->timer);
	pump->state = RUNNING;
	pump->steps->prepare(pump->arg);
	worker_submit(pump->worker, &pump->work);
}

static int arm(const struct pump *pump, int operation)
{
	return epoll_ctl(pump->latch, operation, pump->epoll,
			 &(struct epoll_event){EPOLLIN | EPOLLONESHOT})
		       ? errno
		       : 0;
}

static void on_ready(int flags, void *arg)
{
	struct pump *pump = arg;

	(void)flags;
	if (epoll_wait(pump->latch, &(struct epoll_event){0}, 1, 0) == 1 && pump->state == RESTING)
		begin_step(pump);
}

static void end_step(void *arg)
{
	struct pump *pump = arg;

	pump->steps->collect(pump->arg);
	if (pump->state == CLOSING)
		return;
	if (pump->state == WANTED_AGAIN || arm(pump, EPOLL_CTL_MOD))
		pump->due_in_ms = 0;
	pump->state = RESTING;
	if (pump->due_in_ms != PUMP_RESTS)
		tmr_start(&pump->timer, (uint64_t)pump->due_in_ms, begin_step, pump);
}

void pump_wake(struct pump *pump)
{
	if (pump->state == RESTING)
		tmr_start(&pump->timer, 0, begin_step, pump);
	else if (pump->state == RUNNING)
		pump->state = WANTED_AGAIN;
}

static void pump_destroy(void *arg)
{
	struct pump *pump = arg;

	pump->state = CLOSING;
	mem_deref(pump->worker);
	tmr_cancel(&pump->timer);
	if (pump->latch >= 0) {
		fd_close(pump->latch);
		close(pump->latch);
	}
	if (pump->epoll >= 0)
		close(pump->epoll);
}

int pump_alloc(struct pump **result, const char *name, const struct pump_steps *steps, void *arg)
{
	struct pump *pump = mem_alloc(sizeof(*pump), pump_destroy);

	if (!pump)
		return ENOMEM;
	*pump = (struct pump){steps, arg, .work = {run, end_step, pump},
			      .epoll = epoll_create1(EPOLL_CLOEXEC),
			      .latch = epoll_create1(EPOLL_CLOEXEC)};

	int err = pump->epoll < 0 || pump->latch < 0 ? errno : arm(pump, EPOLL_CTL_ADD);

	if (!err)
		err = worker_alloc(&pump->worker, name, 1);
	if (!err)
		err = fd_listen(pump->latch, FD_READ, on_ready, pump);
	*result = err ? mem_deref(pump) : pump;
	return err;
}

int pump_epoll(const struct pump *pump)
{
	return pump->epoll;
}
