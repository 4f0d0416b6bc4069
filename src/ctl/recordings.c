/* mcpttctl recordings, and hold. */
#include <string.h>

#include "base/errors.h"
#include "base/settings.h"
#include "ctl/archive.h"
#include "ctl/lists.h"
#include "store/store.h"
#include "wire/amr_wb.h"

enum {
	ROW_BUCKETS = 16,
	CELL_MAX = 1024,
};

struct listing_of_bursts {
	struct sheet *sheet;
	bool json;
	const struct wanted *wanted;
	struct list latest; /* struct kept_row, if a count is wanted */
	uint64_t found;
};

struct kept_row {
	struct le le;
	struct odict *row;
};

static double seconds_of(int64_t frames)
{
	return (double)frames * AMR_WB_FRAME_MS / 1000;
}

static int describe_for_programs(struct odict *row, const struct recording *burst)
{
	const char *const texts[][2] = {
		{"talker", burst->talker}, {"name", burst->talker_name},
		{"alias", burst->alias},   {"group", burst->group},
		{"from", burst->caller},   {"to", burst->callee},
		{"speech", burst->form},   {"file", burst->size ? burst->file : NULL},
	};
	const struct {
		const char *name;
		int64_t value;
	} numbers[] = {{"time_ms", burst->started_at}, {"frames", burst->frames},
		       {"lost_frames", burst->lost},   {"gap_frames", burst->gap},
		       {"offset", burst->offset},      {"size", burst->size}};
	int err = odict_entry_add(row, "seconds", ODICT_DOUBLE, seconds_of(burst->frames));

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
		error_keep(&err, archive_add_text(row, texts[i][0], texts[i][1]));
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		error_keep(&err,
			   odict_entry_add(row, numbers[i].name, ODICT_INT, numbers[i].value));
	error_keep(&err, odict_entry_add(row, "emergency", ODICT_BOOL, (int)burst->is_emergency));
	error_keep(&err, odict_entry_add(row, "held", ODICT_BOOL, (int)burst->is_held));
	return FIRST_ERROR(err, archive_add_hash(row, &burst->link));
}

static int add_named(struct odict *row, const char *column, const char *name, const char *id)
{
	char text[CELL_MAX];

	if (!name || snprintf(text, sizeof(text), "%s (%s)", name, id) >= CELL_MAX)
		return archive_add_text(row, column, id);
	return archive_add_text(row, column, text);
}

static int add_notes(struct odict *row, const struct recording *burst)
{
	char lost[64] = "";
	char gap[64] = "";
	char text[CELL_MAX];

	if (burst->lost)
		snprintf(lost, sizeof(lost), ", %.2f s lost on the way", seconds_of(burst->lost));
	if (burst->gap)
		snprintf(gap, sizeof(gap), ", gap of %.2f s", seconds_of(burst->gap));
	snprintf(text, sizeof(text), "%s%s%s%s%s%s", burst->is_emergency ? ", emergency" : "",
		 str_cmp(burst->form, RECORDING_ENCRYPTED) == 0 ? ", encrypted" : "",
		 str_cmp(burst->form, RECORDING_OTHER_CODEC) == 0 ? ", not AMR-WB" : "", lost, gap,
		 burst->is_held ? ", held" : "");
	return archive_add_text(row, "notes", *text ? text + strlen(", ") : NULL);
}

static int describe_for_people(struct odict *row, const struct recording *burst)
{
	char seconds[32];
	int err = add_named(row, "talker", burst->talker_name, burst->talker);

	snprintf(seconds, sizeof(seconds), "%.2f", seconds_of(burst->frames));
	error_keep(&err, archive_add_text(row, "alias", burst->alias));
	error_keep(&err, burst->group
				 ? add_named(row, "call_to", burst->group_name, burst->group)
				 : add_named(row, "call_to", burst->callee_name, burst->callee));
	error_keep(&err, archive_add_text(row, "seconds", seconds));
	return FIRST_ERROR(err, add_notes(row, burst));
}

static bool is_wanted(struct search *search, const struct recording *burst)
{
	const char *const identities[] = {burst->talker, burst->alias, burst->group, burst->caller,
					  burst->callee};
	bool is_found = search_finds_value(search, "call", burst->call) ||
			(burst->is_emergency && search_finds_flag(search, "emergency"));

	for (size_t i = 0; i < ARRAY_SIZE(identities) && !is_found; i++)
		is_found = search_finds_value(search, "party", identities[i]);
	return is_found;
}

static void kept_row_destroy(void *arg)
{
	struct kept_row *kept = arg;

	list_unlink(&kept->le);
	mem_deref(kept->row);
}

/* A count is of the latest, and they come last. */
static int keep_row(struct listing_of_bursts *listing, struct odict *row)
{
	struct kept_row *kept = mem_zalloc(sizeof(*kept), kept_row_destroy);

	if (!kept)
		return ENOMEM;
	kept->row = mem_ref(row);
	list_append(&listing->latest, &kept->le, kept);
	if (++listing->found > listing->wanted->count)
		mem_deref(listing->latest.head->data);
	return 0;
}

static int add_burst(const struct recording *burst, void *arg)
{
	struct listing_of_bursts *listing = arg;
	struct odict *row = NULL;

	if (!is_wanted(listing->wanted->search, burst))
		return 0;

	int err = odict_alloc(&row, ROW_BUCKETS);

	if (!err)
		err = archive_add_time(row, burst->started_at, listing->json);
	if (!err)
		err = archive_add_text(row, "call", burst->call);
	if (!err)
		err = (listing->json ? describe_for_programs : describe_for_people)(row, burst);
	if (!err && listing->wanted->has_count)
		err = keep_row(listing, row);
	else if (!err)
		sheet_add(listing->sheet, row);
	mem_deref(row);
	return err;
}

static int list(const struct archive *archive, const struct invocation *invocation,
		const struct wanted *wanted, struct problem *problem)
{
	struct listing_of_bursts listing = {.json = invocation->json, .wanted = wanted};
	int err = sheet_open(&listing.sheet, invocation->json);

	if (err)
		return problem_set(problem, err, "cannot make a temporary file: %m", err);
	err = recordings_search(archive->index, settings->profiles_db, NULL,
				wanted->period.since_ms, wanted->period.until_ms, add_burst,
				&listing);
	for (struct le *le = listing.latest.head; le && !err; le = le->next)
		sheet_add(listing.sheet, ((const struct kept_row *)le->data)->row);
	list_flush(&listing.latest);
	if (!err) {
		sheet_print(listing.sheet);
		return 0;
	}
	mem_deref(listing.sheet);
	return problem_set(problem, err, "cannot read %s/" RECORDINGS_INDEX " with %s: %m",
			   archive->folder, settings->profiles_db, err);
}

int recordings_run(const struct invocation *invocation, struct problem *problem)
{
	struct archive archive = {0};
	struct wanted wanted;

	if (invocation->verify)
		return verify_run(invocation, problem);

	int err = wanted_read(&wanted, invocation, problem);

	if (!err)
		err = archive_open(&archive, invocation, problem);
	if (!err) {
		attendance_widen(&wanted);
		err = list(&archive, invocation, &wanted, problem);
	}
	archive_close(&archive);
	store_close();
	mem_deref(wanted.search);
	return err;
}

int recordings_run_hold(const struct invocation *invocation, struct problem *problem)
{
	const char *call = invocation->arguments[0];
	const char *word = invocation->arguments[1];
	re_printf_h *print = output_text_printer(invocation->json);
	struct archive archive;
	int64_t count = 0;

	if (invocation->since || invocation->until)
		return problem_set(problem, EINVAL,
				   "a hold is for the whole call, and takes no time");
	if (word && strcmp(word, "off") != 0)
		return problem_set(problem, EINVAL,
				   "expected \"off\" or nothing after the call, not \"%s\"", word);

	int err = archive_open(&archive, invocation, problem);

	if (!err && (err = recordings_hold(archive.index, call, !word, &count)) == ENOENT)
		problem_set(problem, err, "no recording is of a call \"%s\"", call);
	else if (err && archive.index)
		archive_failed(&archive, err, problem);
	archive_close(&archive);
	if (err)
		return err;
	if (invocation->json)
		re_printf("{\"call\":\"%H\",\"held\":%s,\"bursts\":%lld}\n", print, call,
			  word ? "false" : "true", (long long)count);
	else if (word)
		re_printf("Call %H is pruned like any other.\n", print, call);
	else
		re_printf("Call %H is kept until: mcpttctl hold %H off\n", print, call, print,
			  call);
	return 0;
}
