/* Which speech is kept, in which file, and where one burst ends and the next begins. */
#include <time.h>

#include "base/clock.h"
#include "call/ledger.h"
#include "recorder.h"
#include "wire/amr_wb.h"

enum {
	BURST_MAX_MS = 10 * 60 * 1000,
	/* Files are pruned whole, and a call may go on for weeks. */
	FILE_MAX_MS = 60 * 60 * 1000,
};

/* A libre object, which the tap holds. */
struct lane {
	struct burst *burst;
	unsigned edition; /* of the profiles that `is_wanted` is from */
	bool is_wanted;
	struct le le;
	void **place;
	uint64_t file_began;
	char file[RECORDING_FILE_MAX];
};

static struct list lanes;
static unsigned edition = 1;

static void lane_destroy(void *arg)
{
	struct lane *lane = arg;

	burst_end(lane->burst);
	list_unlink(&lane->le);
}

static struct lane *lane_of(const struct tapped_packet *packet)
{
	struct lane *lane = *packet->kept;

	if (!lane && (lane = mem_zalloc(sizeof(*lane), lane_destroy))) {
		lane->is_wanted = packet->tap->is_for_group;
		lane->place = packet->kept;
		*lane->place = lane;
		list_append(&lanes, &lane->le, lane);
	}
	return lane;
}

void lanes_close(void)
{
	for (struct lane *lane; (lane = list_ledata(lanes.head));) {
		*lane->place = NULL;
		mem_deref(lane);
	}
}

void lanes_review(void)
{
	edition++;
}

static struct recording row_of_call(const struct tap *tap)
{
	struct recording row = {.call = tap->call->id, .call_started_at = tap->opened_at};

	if (tap->is_for_group) {
		row.group = tap->group ? tap->group : tap->call->to;
	} else {
		row.caller = tap_party_name(tap, true);
		row.callee = tap_party_name(tap, false);
	}
	return row;
}

/* If the store fails, the last answer stands until the next burst. */
static void ask_profiles(struct lane *lane, const struct tap *tap)
{
	struct recording row = row_of_call(tap);
	int err = tap->is_for_group ? store_group_is_recorded(row.group, &lane->is_wanted)
				    : store_private_call_is_recorded(row.caller, row.callee,
								     &lane->is_wanted);

	lane->edition = err ? 0 : edition;
}

static void name_file(struct lane *lane, const struct tapped_packet *packet, int64_t wall_ms)
{
	struct tm fields;
	size_t size = strftime(lane->file, sizeof(lane->file), "%F/%H%M%S",
			       gmtime_r(&(time_t){(time_t)(wall_ms / 1000)}, &fields));

	re_snprintf(lane->file + size, sizeof(lane->file) - size,
		    packet->lane ? "-%s-%u.awb" : "-%s.awb", packet->tap->call->id, packet->lane);
}

static void begin(struct lane *lane, const struct tapped_packet *packet, uint64_t now)
{
	static const char *const forms[] = {[FORM_AMR_WB] = RECORDING_AMR_WB,
					    [FORM_ENCRYPTED] = RECORDING_ENCRYPTED,
					    [FORM_OTHER_CODEC] = RECORDING_OTHER_CODEC};
	struct recording row = row_of_call(packet->tap);

	row.started_at = clock_wall_ms();
	row.form = forms[packet->form];
	row.file = lane->file;
	if (!*lane->file || now - lane->file_began > FILE_MAX_MS) {
		name_file(lane, packet, row.started_at);
		lane->file_began = now;
	}
	burst_begin(&lane->burst, &row);
	if (!lane->burst)
		return;
	lane->burst->began = now;
	lane->burst->ssrc = packet->ssrc;
	lane->burst->form = packet->form;
	lane->burst->ordering.keeps_frames = packet->form == FORM_AMR_WB;
	lane->burst->ordering.frame_ticks = MAX(packet->clock_rate / (1000 / AMR_WB_FRAME_MS), 1U);
}

static bool continues(const struct burst *burst, const struct tapped_packet *packet, uint64_t now)
{
	return burst && !packet->begins_burst && burst->ssrc == packet->ssrc &&
	       (burst->form == packet->form || packet->form == FORM_NO_SPEECH) &&
	       (burst->talker == packet->talker || !burst->talker ||
		str_cmp(burst->talker, packet->talker) == 0) &&
	       now - burst->last_heard <= SILENCE_MS && now - burst->began <= BURST_MAX_MS;
}

static bool is_wanted(struct lane *lane, const struct tapped_packet *packet, bool is_new)
{
	const struct tap *tap = packet->tap;

	if (is_new || (lane->edition != edition && (lane->edition || packet->begins_burst)))
		ask_profiles(lane, tap);
	return lane->is_wanted || tap->has_been_told_emergency ||
	       (tap->call->entry && tap->call->entry->record.is_emergency);
}

void lanes_take_packet(const struct tapped_packet *packet)
{
	const struct ledger_entry *entry = packet->tap->call->entry;
	bool is_new = !*packet->kept;
	struct lane *lane = lane_of(packet);

	if (!lane) {
		alarm_note_dropped(1);
		return;
	}
	if (!is_wanted(lane, packet, is_new)) {
		burst_end(lane->burst);
		return;
	}

	uint64_t now = clock_monotonic_ms();

	if (!continues(lane->burst, packet, now)) {
		if (packet->form == FORM_NO_SPEECH) {
			if (packet->begins_burst)
				burst_end(lane->burst);
			return;
		}
		begin(lane, packet, now);
	}

	struct burst *burst = lane->burst;

	if (!burst) {
		alarm_note_dropped(1);
		return;
	}
	if (!burst->talker)
		burst->talker = mem_ref(packet->talker);
	if (!burst->alias && packet->alias)
		burst->alias = mem_ref(packet->alias);
	burst->is_emergency |= packet->tap->is_told_emergency || (entry && entry->is_emergency);
	burst->last_heard = now;
	ordering_add(&burst->ordering, packet, now);
}
