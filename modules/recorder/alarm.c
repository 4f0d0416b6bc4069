/* What the log and the metrics say of the recorder. */
#include "base/clock.h"
#include "base/log.h"
#include "base/metric.h"
#include "recorder.h"

enum {
	REPEAT_MS = 60000
};

static uint64_t is_raised;
static uint64_t gap_frames;
static uint64_t burst_total;
static uint64_t size;

static const char *logged_trouble;
static uint64_t logged_at;
static uint64_t gap_frames_before; /* the present alarm */
static bool has_dropped;	   /* since the last report */
static struct recording_link head;
static int64_t logged_link;
static uint64_t head_logged_at;

void alarm_add_metrics(void)
{
	static struct metric metrics[] = {
		{"recording_alarm", "gauge", "1 while the recorder has trouble with its disk.",
		 &is_raised},
		{"recording_gap_frames_total", "counter", "Frames of 20 ms that could not be kept.",
		 &gap_frames},
		{"recording_bursts_total", "counter", "Bursts recorded.", &burst_total},
		{"recording_bytes", "gauge", "Speech on disk.", &size},
	};

	for (size_t i = 0; i < ARRAY_SIZE(metrics); i++)
		metric_add(&metrics[i]);
}

static void raise_alarm(const char *trouble, int err)
{
	uint64_t now = clock_monotonic_ms();

	if (!is_raised)
		gap_frames_before = gap_frames;
	if (!is_raised || trouble != logged_trouble || now - logged_at >= REPEAT_MS) {
		log_line(LOG_ERROR, "recording-alarm cause=%s folder=%s detail=\"%m\"", trouble,
			 recorder_settings.folder, err);
		logged_trouble = trouble;
		logged_at = now;
	}
	is_raised = true;
}

void alarm_note_dropped(uint32_t frames)
{
	if (!has_dropped && !is_raised)
		raise_alarm("slow-disk", ENOBUFS);
	has_dropped = true;
	gap_frames += frames;
}

void alarm_note_slow_disk(void)
{
	if (!is_raised || clock_monotonic_ms() - logged_at >= REPEAT_MS)
		raise_alarm("slow-disk", ETIMEDOUT);
}

/* Whoever can rewrite the folder can rewrite the chain, but not a log that is kept elsewhere. */
void alarm_log_head(void)
{
	if (head.number == logged_link)
		return;
	log_line(LOG_INFO, "recording-chain link=%lld hash=%w", (long long)head.number, head.hash,
		 sizeof(head.hash));
	logged_link = head.number;
	head_logged_at = clock_monotonic_ms();
}

void alarm_take_report(const struct report *report)
{
	if (report->trouble)
		raise_alarm(report->trouble, report->err);
	gap_frames += report->gap_frames;
	burst_total += report->bursts;
	size = (uint64_t)report->size;
	if (is_raised && !report->trouble && !has_dropped) {
		log_always("recording-resumed gap_frames=%llu",
			   (unsigned long long)(gap_frames - gap_frames_before));
		is_raised = false;
	}
	has_dropped = false;
	if (report->pruned_by_age)
		log_line(LOG_INFO, "recordings-pruned cause=age files=%u", report->pruned_by_age);
	if (report->pruned_by_space)
		log_line(LOG_WARNING, "recordings-pruned cause=space files=%u",
			 report->pruned_by_space);
	if (report->head.number)
		head = report->head;
	if (!head_logged_at || clock_monotonic_ms() - head_logged_at >= REPEAT_MS)
		alarm_log_head();
}
