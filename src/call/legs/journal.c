#include "call/journal.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "store/bindings.h"
#include "store/locations.h"
#include "store/store.h"
#include "wire/unheard.h"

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

struct call_for_help {
	enum info_element indication;
	const char *name;
	const char *when_refused; /* the kind of event */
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

static void note_unheard(struct event_record record, const struct message *request)
{
	record.kind = "unheard";
	journal_unheard_count += record.calls_for_help;
	log_line(LOG_WARNING, "unheard what=%s call=%s from=%s to=%s", record.detail,
		 or_dash(record.call), or_dash(record.user),
		 or_dash(record.group ? record.group : record.other));
	journal_note(&record, request);
}

void journal_note_unheard(const struct event_record *event)
{
	note_unheard(*event, NULL);
}

/* The gravest that the request asks for, or NULL. */
static const struct call_for_help *call_for_help_in(const struct message *request)
{
	static const struct call_for_help kinds[] = {
		{INFO_EMERGENCY, "emergency", "emergency-refused"},
		{INFO_IMMINENT_PERIL, "imminent-peril", "imminent-peril-refused"},
		{INFO_ALERT, "alert", "alert-refused"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		if (info_is_true(request->info, kinds[i].indication))
			return &kinds[i];
	}
	return NULL;
}

void journal_note_refusal_alone(const struct event_record *event, const struct message *request)
{
	const struct call_for_help *asked = call_for_help_in(request);
	struct event_record record = *event;

	if (!asked)
		return;
	record.kind = asked->when_refused;
	log_line(LOG_WARNING, "%s call=%s from=%s to=%s cause=%s", record.kind,
		 or_dash(event->call), or_dash(event->user),
		 or_dash(event->group ? event->group : event->other), or_dash(event->detail));
	journal_note(&record, request);
}

void journal_note_refusal(const struct event_record *event, const struct message *request)
{
	const struct call_for_help *asked = call_for_help_in(request);
	struct event_record record = *event;

	if (!asked)
		return;
	journal_note_refusal_alone(event, request);
	record.detail = asked->name;
	record.calls_for_help = true;
	note_unheard(record, request);
}

void journal_tell_unheard(struct leg *caller)
{
	struct message *progress = message_copy(&(struct message){.status = 183, .focus = true});

	/* For want of memory, the call goes on untold. */
	if (progress && !re_sdprintf(&progress->warnings.received, "399 %s %s", settings->domain,
				     UNHEARD_WARNING))
		leg_send(caller, LEG_PROGRESS, progress);
	mem_deref(progress);
}

bool journal_tells_unheard(const struct message *progress)
{
	return text_find(text_of(progress->warnings.received), UNHEARD_WARNING) != NULL;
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
