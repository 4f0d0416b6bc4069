#include "base/worker.h"

#include <pthread.h>
#include <re.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"

enum {
	NICER_BY = 4,
	TURN_US = 100, /* for results, after which the sockets have the loop */
};

struct work_queue {
	struct work *first;
	struct work *last;
};

struct worker {
	pthread_t thread;
	pthread_cond_t has_news;
	struct work_queue waiting; /* these two are under the lock */
	bool is_stopping;
	bool is_started;
	size_t unfinished;
	size_t limit;
};

/* It is held only to move a pointer, so the loop never waits for a worker's work. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_results = PTHREAD_COND_INITIALIZER;
static struct work_queue results;
static struct mqueue *doorbell;
static size_t worker_count;

static void append(struct work_queue *queue, struct work *work)
{
	work->next = NULL;
	*(queue->first ? &queue->last->next : &queue->first) = work;
	queue->last = work;
}

static struct work *take(struct work_queue *queue)
{
	struct work *work = queue->first;

	if (work)
		queue->first = work->next;
	return work;
}

static struct work *await_work(struct worker *worker)
{
	pthread_mutex_lock(&lock);
	while (!worker->waiting.first && !worker->is_stopping)
		pthread_cond_wait(&worker->has_news, &lock);
	struct work *work = take(&worker->waiting);
	pthread_mutex_unlock(&lock);
	return work;
}

static void hand_back(struct work *work)
{
	pthread_mutex_lock(&lock);
	bool is_first = !results.first;
	append(&results, work);
	pthread_mutex_unlock(&lock);
	pthread_cond_signal(&has_results);
	if (is_first)
		mqueue_push(doorbell, 0, NULL);
}

static void *serve(void *worker)
{
	/* On a core that it shares with the loop, speech and signalling go first. */
	pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0});
	setpriority(PRIO_PROCESS, (id_t)gettid(), getpriority(PRIO_PROCESS, 0) + NICER_BY);
	for (struct work *work; (work = await_work(worker));) {
		work->run(work->arg);
		hand_back(work);
	}
	return NULL;
}

/* Returns whether there was a result. */
static bool deliver_one(bool waits)
{
	pthread_mutex_lock(&lock);
	while (waits && !results.first)
		pthread_cond_wait(&has_results, &lock);
	struct work *work = take(&results);
	pthread_mutex_unlock(&lock);
	if (!work)
		return false;
	work->worker->unfinished--;
	work->done(work->arg);
	return true;
}

static void on_doorbell(int id, void *data, void *arg)
{
	(void)id;
	(void)data;
	(void)arg;
	for (uint64_t began_us = clock_stopwatch_us(); deliver_one(false);) {
		if (clock_stopwatch_us() - began_us > TURN_US && doorbell &&
		    !mqueue_push(doorbell, 0, NULL))
			return;
	}
}

void worker_finish(struct worker *worker)
{
	while (worker->unfinished)
		deliver_one(true);
}

static void worker_destroy(void *arg)
{
	struct worker *worker = arg;

	worker_finish(worker);
	pthread_mutex_lock(&lock);
	worker->is_stopping = true;
	pthread_mutex_unlock(&lock);
	pthread_cond_signal(&worker->has_news);
	if (worker->is_started)
		pthread_join(worker->thread, NULL);
	pthread_cond_destroy(&worker->has_news);
	if (!--worker_count)
		doorbell = mem_deref(doorbell);
}

/* Signals are the loop's, and a new thread starts with its maker's mask. */
static int start_thread(struct worker *worker, const char *name)
{
	sigset_t all;
	sigset_t before;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	int err = pthread_create(&worker->thread, NULL, serve, worker);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	worker->is_started = !err;
	if (!err)
		pthread_setname_np(worker->thread, name);
	return err;
}

int worker_alloc(struct worker **result, const char *name, size_t limit)
{
	struct worker *worker = mem_zalloc(sizeof(*worker), worker_destroy);

	if (!worker)
		return ENOMEM;
	worker_count++;
	worker->limit = limit;
	pthread_cond_init(&worker->has_news, NULL);

	int err = doorbell ? 0 : mqueue_alloc(&doorbell, on_doorbell, NULL);

	if (!err)
		err = start_thread(worker, name);
	*result = err ? mem_deref(worker) : worker;
	return err;
}

int worker_submit(struct worker *worker, struct work *work)
{
	if (worker->unfinished == worker->limit)
		return ENOBUFS;
	worker->unfinished++;
	work->worker = worker;
	pthread_mutex_lock(&lock);
	append(&worker->waiting, work);
	pthread_mutex_unlock(&lock);
	pthread_cond_signal(&worker->has_news);
	return 0;
}
