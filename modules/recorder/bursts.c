/* The bursts that go on or wait for the disk, and the copy of each that the thread gets. */
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "recorder.h"

enum {
	BURSTS_MAX = 16384
};

struct list bursts;
static size_t burst_count;

static void burst_destroy(void *arg)
{
	struct burst *burst = arg;
	struct entry *entry = burst->entry;

	burst_end(burst);
	list_unlink(&burst->le);
	burst_count--;
	ordering_clear(&burst->ordering);
	mem_deref(burst->talker);
	mem_deref(burst->alias);
	if (!entry)
		return;
	free((char *)entry->row.talker);
	free((char *)entry->row.alias);
	free(entry->piece.bytes);
	EVP_MD_CTX_free(entry->digest);
	free(entry);
}

static struct entry *entry_alloc(const struct recording *original)
{
	struct recording row = *original;
	const char **texts[] = {&row.call, &row.group, &row.caller, &row.callee, &row.file};
	size_t size = sizeof(struct entry);

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
		size += str_len(*texts[i]) + 1;

	struct entry *entry = calloc(1, size);

	if (!entry)
		return NULL;

	char *to = entry->texts;

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		size = str_len(*texts[i]) + 1;
		if (*texts[i])
			*texts[i] = memcpy(to, *texts[i], size);
		to += size;
	}
	entry->row = row;
	return entry;
}

void burst_begin(struct burst **place, const struct recording *row)
{
	burst_end(*place);

	struct burst *burst =
		burst_count < BURSTS_MAX ? mem_zalloc(sizeof(*burst), burst_destroy) : NULL;

	if (!burst)
		return;
	burst_count++;
	if (!(burst->entry = entry_alloc(row))) {
		mem_deref(burst);
		return;
	}
	list_append(&bursts, &burst->le, burst);
	burst->place = place;
	*place = burst;
}

void burst_end(struct burst *burst)
{
	if (!burst || !burst->place)
		return;
	*burst->place = NULL;
	burst->place = NULL;
}

/* Returns whether that is news. */
static bool copy_name(const char **copy, const char *name)
{
	if (*copy || !name)
		return false;
	*copy = strdup(name);
	return true;
}

static void update_entry(struct burst *burst, uint64_t now)
{
	struct entry *entry = burst->entry;

	if (now - burst->last_heard > SILENCE_MS)
		burst_end(burst);
	ordering_take(&burst->ordering, &entry->piece, !burst->place, now);
	entry->is_changed |= copy_name(&entry->row.talker, burst->talker);
	entry->is_changed |= copy_name(&entry->row.alias, burst->alias);
	entry->is_changed |= entry->piece.frames || entry->piece.dropped || !burst->place;
	entry->row.is_emergency = burst->is_emergency;
	entry->keeps_frames = burst->ordering.keeps_frames;
	entry->is_over = !burst->place;
}

struct entry *bursts_hand_over(void)
{
	uint64_t now = clock_monotonic_ms();
	struct entry *first = NULL;
	struct entry **end = &first;

	for (struct le *le = bursts.head; le; le = le->next) {
		struct burst *burst = le->data;

		update_entry(burst, now);
		if (burst->entry->is_changed) {
			*end = burst->entry;
			end = &burst->entry->next;
		}
	}
	*end = NULL;
	return first;
}

void bursts_free_finished(void)
{
	for (struct le *le = bursts.head, *next; le; le = next) {
		struct burst *burst = le->data;

		next = le->next;
		if (burst->entry->is_over && !burst->entry->is_changed)
			mem_deref(burst);
	}
}
