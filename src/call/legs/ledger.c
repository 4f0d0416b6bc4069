#include "call/ledger.h"

#include <string.h>

#include "base/clock.h"
#include "base/command.h"
#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "store/store.h"

enum {
	BATCH = 32,
	WAITING_MAX = 16384,
	PARTIES_MAX_BYTES = 128 * 1024,
	GATHER_MS = 250,
	RETRY_MS = 1000,
	PRUNE_MS = 60000,
	DAY_MS = 24 * 3600 * 1000,
};

struct list ledger_entries;
struct histogram ledger_set_up_times;
void (*ledger_observer)(const struct call_record *record);

static size_t live_count;
static uint64_t last_number;
static struct list waiting;
static size_t waiting_count;
static struct tmr writing;
static bool is_started;

static void entry_destroy(void *arg)
{
	struct ledger_entry *entry = arg;

	list_unlink(&entry->le);
	mem_deref(entry->record.from);
	mem_deref(entry->record.to);
	mbuf_reset(&entry->parties);
}

void ledger_open(struct call *call, const char *kind)
{
	if (call->has_had_entry || call->explanation ||
	    !(call->entry = mem_zalloc(sizeof(*call->entry), entry_destroy)))
		return;
	call->has_had_entry = true;
	call->entry->call = call;
	call->entry->number = ++last_number;
	call->entry->record = (struct call_record){.kind = kind, .started_at = clock_wall_ms()};
	list_append(&ledger_entries, &call->entry->le, call->entry);
	live_count++;
}

void ledger_note_answer(struct call *call)
{
	if (!call->entry || call->entry->record.answered_at)
		return;
	call->entry->record.answered_at = clock_wall_ms();
	histogram_add(&ledger_set_up_times, clock_stopwatch_us() - call->began_us);
}

/* The record says whether it has ever been one. */
void ledger_set_emergency(struct call *call, bool is_emergency)
{
	if (!call->entry)
		return;
	call->entry->is_emergency = is_emergency;
	call->entry->record.is_emergency |= is_emergency;
}

void ledger_add_party(struct call *call, const char *user)
{
	struct ledger_entry *entry = call->entry;
	char item[2 * IDENTITY_MAX + sizeof(",\"\"")];
	int length = entry ? re_snprintf(item, sizeof(item), ",%H", json_quote, user) : 0;

	if (length <= 0 || entry->parties.end > PARTIES_MAX_BYTES ||
	    (entry->record.parties && strstr(entry->record.parties, item + 1)) ||
	    mbuf_write_mem(&entry->parties, (const uint8_t *)item, (size_t)length + 1))
		return;
	entry->parties.pos--; /* the next takes the place of the closing zero */
	entry->record.parties = (char *)entry->parties.buf + 1;
}

void ledger_set_floor(struct call *call, struct floor *floor)
{
	if (call->entry)
		SHARE(call->entry->floor, floor);
}

static struct ledger_entry *take_out(struct call *call)
{
	struct ledger_entry *entry = call->entry;

	if (!entry)
		return NULL;
	call->entry = NULL;
	live_count--;
	list_unlink(&entry->le);
	entry->floor = mem_deref(entry->floor);
	return entry;
}

void ledger_forget(struct call *call)
{
	mem_deref(take_out(call));
}

static int64_t oldest_kept(void)
{
	return clock_wall_ms() - (int64_t)settings->call_record_days * DAY_MS;
}

/* Those that cannot be stored wait for the next try. */
static int write_batch(void)
{
	size_t count = 0;
	int err = store_write_begin();

	for (struct le *le = waiting.head; le && count < BATCH && !err; le = le->next, count++)
		err = store_put_record(&((const struct ledger_entry *)le->data)->record);
	if (!err)
		err = store_prune_records(oldest_kept(), settings->call_record_max,
					  (uint32_t)(count ? count + BATCH / 8 : BATCH));
	err = store_write_end(err);
	for (; count && !err; count--, waiting_count--)
		mem_deref(waiting.head->data);
	return err;
}

static bool has_old_records(void)
{
	return !store_has_old_records(oldest_kept(), settings->call_record_max);
}

static uint64_t pause_after_batch_ms(void)
{
	if (waiting_count >= BATCH || has_old_records())
		return 1;
	return waiting_count ? GATHER_MS : PRUNE_MS;
}

static void write_records(void *unused)
{
	int err = waiting_count || has_old_records() ? write_batch() : 0;

	tmr_start(&writing, err ? RETRY_MS : pause_after_batch_ms(), write_records, unused);
}

void ledger_close(struct call *call, const struct message *ending)
{
	struct ledger_entry *entry = take_out(call);

	if (!entry)
		return;

	struct call_record *record = &entry->record;
	uint16_t failure = ending && ending->status >= 300 ? ending->status : 480;

	memcpy(record->id, call->id, sizeof(record->id));
	record->from = mem_ref(call->from);
	record->to = mem_ref(call->to);
	record->ended_at = clock_wall_ms();
	record->status = record->answered_at ? 200 : failure;
	record->warning = ending ? warnings_code(&ending->warnings) : 0;
	record->cause = !ending		      ? NULL
			: ending->cause	      ? ending->cause
			: record->answered_at ? "released"
					      : "refused-further-on";
	if (ledger_observer)
		ledger_observer(record);
	if (!is_started || !settings->call_record_max || waiting_count == WAITING_MAX) {
		mem_deref(entry);
		return;
	}
	list_append(&waiting, &entry->le, entry);
	/* A batch goes as soon as it is full: many in a row would be felt in the calls' set-up. */
	if (++waiting_count == BATCH)
		tmr_start(&writing, 1, write_records, NULL);
	else if (tmr_get_expire(&writing) > GATHER_MS)
		tmr_start(&writing, GATHER_MS, write_records, NULL);
}

size_t ledger_count(void)
{
	return live_count;
}

void ledger_follow_step(int64_t step_ms)
{
	for (struct le *le = ledger_entries.head; le; le = le->next) {
		struct call_record *record = &((struct ledger_entry *)le->data)->record;

		record->started_at += step_ms;
		record->answered_at += record->answered_at ? step_ms : 0;
	}
}

void ledger_catch_up(void)
{
	if (waiting_count)
		write_batch();
}

void ledger_start(void)
{
	is_started = true;
	tmr_start(&writing, GATHER_MS, write_records, NULL);
}

void ledger_stop(void)
{
	while (waiting_count && !write_batch())
		;
	is_started = false;
	tmr_cancel(&writing);
	list_flush(&waiting);
	waiting_count = 0;
}
