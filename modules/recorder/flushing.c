/* Hands what has been said to the thread, one batch at a time. */
#include "base/clock.h"
#include "base/command.h"
#include "base/worker.h"
#include "recorder.h"

enum {
	/* With the wait for a late packet and the write itself, under two seconds. */
	PERIOD_MS = 1250,
	SLOW_MS = 5000,
	DAY_MS = 24 * 3600 * 1000,
};

static struct worker *worker;
static struct disk disk;
static struct tmr timer;
static uint64_t batches_begun;
static uint64_t batches_done;
static uint64_t batch_began;
static bool is_due; /* once the present batch is done */

static void on_batch_done(void *unused);

static void flush(void)
{
	static struct work work = {disk_write_batch, on_batch_done, &disk};

	is_due = batches_begun != batches_done;
	if (is_due)
		return;
	disk.entries = bursts_hand_over();
	disk.now = clock_wall_ms();
	disk.keep_ms = (int64_t)recorder_settings.days * DAY_MS;
	disk.max_size = (int64_t)recorder_settings.max_mb << 20;
	disk.min_free = (int64_t)recorder_settings.min_free_mb << 20;
	batch_began = clock_monotonic_ms();
	batches_begun += !worker_submit(worker, &work);
}

static void on_batch_done(void *unused)
{
	(void)unused;
	batches_done++;
	bursts_free_finished();
	alarm_take_report(&disk.report);
	if (is_due)
		flush();
}

static void on_timer(void *unused)
{
	tmr_start(&timer, PERIOD_MS, on_timer, unused);
	if (batches_begun != batches_done && clock_monotonic_ms() - batch_began > SLOW_MS)
		alarm_note_slow_disk();
	flush();
}

/* All that has been said is on disk once `done` reaches `wanted`. With an argument it only looks.
 */
static int flush_now(struct re_printf *json, struct pl arguments, struct problem *problem)
{
	(void)problem;
	if (!arguments.l)
		flush();
	return re_hprintf(json, "{\"wanted\":%llu,\"done\":%llu}",
			  (unsigned long long)batches_begun + is_due,
			  (unsigned long long)batches_done);
}

void flushing_add_command(void)
{
	static struct command command = {.name = "flush-recordings", .run = flush_now};

	command_add(&command);
}

int flushing_start(void)
{
	if (re_snprintf(disk.folder, sizeof(disk.folder), "%s", recorder_settings.folder) < 0)
		return ENAMETOOLONG;

	int err = worker_alloc(&worker, "recorder", 1);

	if (!err)
		on_timer(NULL);
	return err;
}

void flushing_stop(void)
{
	if (!worker)
		return;
	tmr_cancel(&timer);
	flush();
	worker_finish(worker);
	worker = mem_deref(worker);
	disk_close(&disk);
	list_flush(&bursts);
	alarm_log_head();
}
