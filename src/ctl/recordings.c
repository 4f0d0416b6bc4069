/* mcpttctl recordings, and hold. */
#include <string.h>

#include "base/errors.h"
#include "base/settings.h"
#include "ctl/archive.h"
#include "wire/amr_wb.h"

enum {
	ROW_BUCKETS = 16,
	CELL_MAX = 1024,
};

struct listing_of_bursts {
	struct sheet *sheet;
	bool json;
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

static int add_burst(const struct recording *burst, void *arg)
{
	const struct listing_of_bursts *listing = arg;
	struct odict *row = NULL;
	int err = odict_alloc(&row, ROW_BUCKETS);

	if (!err)
		err = archive_add_time(row, burst->started_at, listing->json);
	if (!err)
		err = archive_add_text(row, "call", burst->call);
	if (!err)
		err = (listing->json ? describe_for_programs : describe_for_people)(row, burst);
	if (!err)
		sheet_add(listing->sheet, row);
	mem_deref(row);
	return err;
}

static int list(const struct archive *archive, const struct invocation *invocation,
		const struct period *period, struct problem *problem)
{
	struct listing_of_bursts listing = {.json = invocation->json};
	int err = sheet_open(&listing.sheet, invocation->json);

	if (err)
		return problem_set(problem, err, "cannot make a temporary file: %m", err);
	err = recordings_search(archive->index, settings->profiles_db, invocation->arguments[0],
				period->since_ms, period->until_ms, add_burst, &listing);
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
	struct archive archive;
	struct period period;

	if (invocation->verify)
		return verify_run(invocation, problem);

	int err = period_read(&period, invocation, problem);

	if (err)
		return err;
	err = archive_open(&archive, invocation, problem);
	if (!err)
		err = list(&archive, invocation, &period, problem);
	archive_close(&archive);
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
