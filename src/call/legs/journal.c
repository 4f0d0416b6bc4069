#include "call/journal.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/settings.h"
#include "store/bindings.h"
#include "store/locations.h"
#include "store/store.h"

enum {
	WAITING_MAX = 4096,
	RETRY_MS = 1000,
	PRUNE_MS = 60000,
	DAY_MS = 24 * 3600 * 1000,
	TELLING_MS = 250,
};

/* An event that could not be stored, with copies of its strings. */
struct kept_event {
	struct le le;
	struct event_record record;
	char *texts[6];
};

uint64_t journal_unheard_count;

static struct list waiting;
static size_t waiting_count;
static struct tmr writing;
static bool is_started;

static void kept_destroy(void *arg)
{
	struct kept_event *kept = arg;

	list_unlink(&kept->le);
	waiting_count--;
	for (size_t i = 0; i < ARRAY_SIZE(kept->texts); i++)
		mem_deref(kept->texts[i]);
}

static void keep(const struct event_record *event)
{
	struct kept_event *kept =
		waiting_count < WAITING_MAX ? mem_zalloc(sizeof(*kept), kept_destroy) : NULL;
	int err = kept ? 0 : ENOMEM;

	if (kept) {
		struct event_record *copy = &kept->record;
		const char **texts[] = {&copy->kind, &copy->user,  &copy->group,
					&copy->call, &copy->other, &copy->detail};

		*copy = *event;
		waiting_count++;
		list_append(&waiting, &kept->le, kept);
		for (size_t i = 0; i < ARRAY_SIZE(texts) && !err; i++) {
			err = *texts[i] ? str_dup(&kept->texts[i], *texts[i]) : 0;
			*texts[i] = kept->texts[i];
		}
	}
	if (!err)
		return;
	log_sparingly(LOG_ERROR, "event-lost kind=%s", event->kind);
	mem_deref(kept);
}

static int write_event(const struct event_record *event)
{
	int err = store_write_begin();

	return store_write_end(err ? err : store_put_event(event));
}

static int write_waiting(void)
{
	int err = 0;

	for (size_t count = 0; waiting.head && count < STORE_BATCH && !err; count++) {
		struct kept_event *kept = waiting.head->data;

		if (!(err = write_event(&kept->record)))
			mem_deref(kept);
	}
	return err;
}

static void on_timer(void *unused)
{
	int err = write_waiting();

	if (!err && !waiting.head)
		err = store_prune_events(clock_wall_ms() - (int64_t)settings->event_days * DAY_MS,
					 settings->event_max);
	tmr_start(&writing, !err ? 1 : err == ENOENT ? PRUNE_MS : RETRY_MS, on_timer, unused);
}

static void locate(struct event_record *event, const struct message *request)
{
	struct location_info report;

	if (request && request->location &&
	    !location_read(&report, request->location->part.content) && report.has_position) {
		event->has_position = true;
		event->position = report.position;
	} else if (event->user) {
		event->has_position = !store_last_position(&event->position,
							   &event->position_age_ms, event->user);
	}
}

void journal_note(const struct event_record *event, const struct message *request)
{
	struct event_record record = *event;

	if (!is_started)
		return;
	record.time = clock_wall_ms();
	locate(&record, request);
	if (write_waiting() || waiting.head || write_event(&record))
		keep(&record);
	if (tmr_get_expire(&writing) > RETRY_MS)
		tmr_start(&writing, RETRY_MS, on_timer, NULL);
}

static const char *or_dash(const char *text)
{
	return text ? text : "-";
}

void journal_note_unheard(const struct event_record *event)
{
	struct event_record record = *event;

	record.kind = "unheard";
	journal_unheard_count += event->calls_for_help;
	log_line(LOG_WARNING, "unheard what=%s call=%s from=%s to=%s", event->detail,
		 or_dash(event->call), or_dash(event->user),
		 or_dash(event->group ? event->group : event->other));
	journal_note(&record, NULL);
}

void journal_note_refusal(const struct event_record *event, const struct message *request)
{
	struct event_record record = *event;

	record.kind = info_is_true(request->info, INFO_EMERGENCY)	 ? "emergency-refused"
		      : info_is_true(request->info, INFO_IMMINENT_PERIL) ? "imminent-peril-refused"
		      : info_is_true(request->info, INFO_ALERT)		 ? "alert-refused"
									 : NULL;
	if (!record.kind)
		return;
	log_line(LOG_WARNING, "%s call=%s from=%s to=%s cause=%s", record.kind,
		 or_dash(event->call), or_dash(event->user),
		 or_dash(event->group ? event->group : event->other), or_dash(event->detail));
	journal_note(&record, request);
}

uint64_t journal_unheard_ms(void)
{
	return settings->unheard_timeout * 1000ULL - TELLING_MS;
}

void journal_start(void)
{
	is_started = true;
	tmr_start(&writing, RETRY_MS, on_timer, NULL);
}

void journal_stop(void)
{
	while (waiting.head && !write_waiting())
		;
	is_started = false;
	tmr_cancel(&writing);
	list_flush(&waiting);
}
