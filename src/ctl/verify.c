/* mcpttctl recordings --verify: walks the chain of hashes, and reads every burst. */
#include <string.h>

#include "base/errors.h"
#include "ctl/archive.h"

enum {
	ROW_BUCKETS = 8
};

struct verification {
	struct archive archive;
	struct recordings *latest; /* a second handle, which sees what is pruned meanwhile */
	struct sheet *faults;
	bool json;
	int64_t fault_count;
	int64_t burst_count;
	struct recording_link previous;
};

/* `burst` is NULL for a fault that has no row. */
static int add_fault(struct verification *check, const struct recording *burst, int64_t link,
		     const char *fault)
{
	struct odict *row = NULL;
	int err = odict_alloc(&row, ROW_BUCKETS);

	if (err)
		return err;
	err = odict_entry_add(row, "link", ODICT_INT, link);
	error_keep(&err, burst ? archive_add_time(row, burst->started_at, check->json)
			       : archive_add_text(row, "time", NULL));
	error_keep(&err, archive_add_text(row, "call", burst ? burst->call : NULL));
	error_keep(&err, archive_add_text(row, "talker", burst ? burst->talker : NULL));
	error_keep(&err, archive_add_text(row, "fault", fault));
	if (!err)
		sheet_add(check->faults, row);
	check->fault_count++;
	mem_deref(row);
	return err;
}

/* For the links up to that one, if the chain has not come so far. */
static int note_missing(struct verification *check, int64_t last)
{
	int64_t count = last - check->previous.number;
	char text[96];

	if (count <= 0)
		return 0;
	re_snprintf(text, sizeof(text),
		    count == 1 ? "%lld burst is missing from the index"
			       : "%lld bursts are missing from the index",
		    (long long)count);
	return add_fault(check, NULL, check->previous.number + 1, text);
}

static int check_row(struct verification *check, const struct recording *burst)
{
	uint8_t hash[RECORDING_HASH_SIZE];
	int err = 0;

	if (burst->link.number - 1 > check->previous.number)
		err = note_missing(check, burst->link.number - 1);
	else if (!(err = recording_chain(hash, burst, &check->previous)) &&
		 (burst->link.number - 1 != check->previous.number ||
		  memcmp(hash, burst->link.hash, sizeof(hash)) != 0))
		err = add_fault(check, burst, burst->link.number, "its row is changed");
	check->previous = burst->link;
	return err;
}

static int check_burst(const struct recording *burst, void *arg)
{
	struct verification *check = arg;
	struct mbuf frames;
	int err = burst->link.number > 0 ? check_row(check, burst) : 0;
	int read = archive_read(&check->archive, burst, &frames);
	char text[128];

	mbuf_reset(&frames);
	check->burst_count++;
	if (err || !read ||
	    (read == ENOENT && recordings_find_file(check->latest, burst->file) == ENOENT))
		return err;
	re_snprintf(text, sizeof(text), "its speech cannot be read: %m", read);
	return add_fault(check, burst, burst->link.number,
			 read == ENOENT	   ? "its speech is missing"
			 : read == EBADMSG ? "its speech is changed"
					   : text);
}

static int pass_pruned(int64_t first, const struct recording_link *last, void *arg)
{
	struct verification *check = arg;
	int err = first > 0 ? note_missing(check, first - 1) : 0;

	if (last->number > 0)
		check->previous = *last;
	return err;
}

static int walk(struct verification *check, struct recording_link *head)
{
	static const struct chain_readers readers = {check_burst, pass_pruned};
	int err = recordings_open(&check->latest, check->archive.folder, false);

	if (!err)
		err = recordings_walk_chain(check->archive.index, head, &readers, check);
	if (err)
		return err;
	if (head->number > check->previous.number)
		return note_missing(check, head->number);
	if (head->number != check->previous.number ||
	    memcmp(head->hash, check->previous.hash, sizeof(head->hash)) != 0)
		return add_fault(check, NULL, head->number, "the chain's end is changed");
	return 0;
}

static int print_success(const struct verification *check, const struct recording_link *head)
{
	struct odict *result = NULL;
	int err = odict_alloc(&result, ROW_BUCKETS);

	if (err)
		return err;
	err = odict_entry_add(result, "intact", ODICT_BOOL, true);
	error_keep(&err, odict_entry_add(result, "bursts", ODICT_INT, check->burst_count));
	error_keep(&err, archive_add_hash(result, head));
	if (!err)
		output_print_fields(result, check->json);
	mem_deref(result);
	return err;
}

int verify_run(const struct invocation *invocation, struct problem *problem)
{
	struct verification check = {.json = invocation->json};
	struct recording_link head = {0};

	if (invocation->argument_count || invocation->since || invocation->until)
		return problem_set(problem, EINVAL,
				   "--verify checks the whole chain, and takes no text or time");

	int err = archive_open(&check.archive, invocation, problem);

	if (!err && (err = sheet_open(&check.faults, check.json)))
		problem_set(problem, err, "cannot make a temporary file: %m", err);
	if (!err && (err = walk(&check, &head)))
		archive_failed(&check.archive, err, problem);
	if (!err && check.fault_count) {
		sheet_print(check.faults);
		check.faults = NULL;
		fflush(stdout);
		err = problem_set(problem, EBADMSG, "the recordings are not as they were written");
	} else if (!err) {
		err = print_success(&check, &head);
	}
	mem_deref(check.faults);
	recordings_close(check.latest);
	archive_close(&check.archive);
	return err;
}
