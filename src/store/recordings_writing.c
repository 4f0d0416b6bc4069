/* Adding to the recordings' index, holding, and pruning. */
#include "store/query.h"
#include "store/recordings_private.h"

static int read_link(sqlite3_stmt *row, void *link)
{
	*(struct recording_link *)link = index_link(row, 0);
	return 0;
}

int recordings_head(struct recordings *index, struct recording_link *head)
{
	int err = index_run(index, "SELECT link, hash FROM head", read_link, head, "");

	return err == ENOENT ? EPROTO : err;
}

int recordings_begin(struct recordings *index)
{
	int err = index_run(index, "BEGIN IMMEDIATE", NULL, NULL, "");

	index->head_has_moved = false;
	return err ? err : recordings_head(index, &index->head);
}

int recordings_end(struct recordings *index, int err)
{
	if (!err && index->head_has_moved)
		err = index_run(index, "UPDATE head SET link = ?, hash = ?", NULL, NULL, "nh",
				index->head.number, index->head.hash);
	if (!err)
		err = index_run(index, "COMMIT", NULL, NULL, "");
	if (!sqlite3_get_autocommit(index->connection))
		index_run(index, "ROLLBACK", NULL, NULL, "");
	return err;
}

static int extend_chain(struct recordings *index, const struct recording *burst)
{
	struct recording_link next = {index->head.number + 1};
	int err = recording_chain(next.hash, burst, &index->head);

	index->head = next;
	index->head_has_moved = true;
	return err;
}

int recordings_put(struct recordings *index, struct recording *burst, bool is_over)
{
	int err = is_over ? extend_chain(index, burst) : 0;

	/* By the time, so that it is free also in an index that takes this one's place. */
	if (!burst->number)
		burst->number = MAX(index->last_number + 1, burst->started_at * 1000);
	index->last_number = MAX(index->last_number, burst->number);
	if (err)
		return err;
	return index_run(
		index,
		"INSERT INTO burst (" BURST_COLUMNS ")"
		" VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, nullif(?, 0), ?)"
		" ON CONFLICT (number) DO UPDATE SET talker = ?7, alias = ?8, frames = ?10, lost = ?11,"
		" gap = ?12, emergency = ?13, offset = ?16, size = ?17, digest = ?18,"
		" link = nullif(?19, 0), hash = ?20",
		NULL, NULL, "nsnsssssnnnnnssnnhnh", burst->number, burst->call,
		burst->call_started_at, burst->group, burst->caller, burst->callee, burst->talker,
		burst->alias, burst->started_at, burst->frames, burst->lost, burst->gap,
		(int64_t)burst->is_emergency, burst->form, burst->file, burst->offset, burst->size,
		burst->digest, is_over ? index->head.number : 0, is_over ? index->head.hash : NULL);
}

static int chain_row(sqlite3_stmt *row, void *arg)
{
	struct recordings *index = arg;
	struct recording burst = recording_of_row(row);
	int err = extend_chain(index, &burst);

	return err ? err
		   : index_run(index, "UPDATE burst SET link = ?, hash = ? WHERE number = ?", NULL,
			       NULL, "nhn", index->head.number, index->head.hash, burst.number);
}

int recordings_recover(struct recordings *index)
{
	return none_is_fine(index_run(
		index, "SELECT " BURST_COLUMNS " FROM burst WHERE link IS NULL ORDER BY number",
		chain_row, index, ""));
}

/* REPLACE removes the runs on both sides, which the new one takes in. */
static int note_pruned(sqlite3_stmt *row, void *index)
{
	struct recording_link link = index_link(row, 0);

	return index_run(index,
			 "REPLACE INTO pruned VALUES ("
			 " coalesce((SELECT first FROM pruned WHERE last = ?1 - 1), ?1),"
			 " coalesce((SELECT last FROM pruned WHERE first = ?1 + 1), ?1),"
			 " coalesce((SELECT hash FROM pruned WHERE first = ?1 + 1), ?2))",
			 NULL, NULL, "nh", link.number, link.hash);
}

int recordings_prune(struct recordings *index, const char *file, int64_t *size)
{
	int err = index_run(index, "SELECT sum(size) FROM burst WHERE file = ?", row_number, size,
			    "s", file);

	if (!err)
		err = index_run(index, "SELECT link, hash FROM burst WHERE file = ?", note_pruned,
				index, "s", file);
	return err ? err
		   : index_run(index, "DELETE FROM burst WHERE file = ?", NULL, NULL, "s", file);
}

static int read_file(sqlite3_stmt *row, void *file)
{
	const char *name = index_text(row, 0);

	return name && snprintf(file, RECORDING_FILE_MAX, "%s", name) < RECORDING_FILE_MAX ? 0
											   : EPROTO;
}

int recordings_oldest_file(struct recordings *index, int64_t before, char file[RECORDING_FILE_MAX])
{
	return index_run(index,
			 "SELECT file FROM burst b WHERE started_at < ?1 AND call NOT IN hold"
			 " AND NOT EXISTS (SELECT 1 FROM burst WHERE file = b.file"
			 "  AND (link IS NULL OR +started_at >= ?1))"
			 " ORDER BY started_at LIMIT 1",
			 read_file, file, "n", before);
}

int recordings_find_file(struct recordings *index, const char *prefix)
{
	int64_t one;

	return index_run(index, "SELECT 1 FROM burst WHERE file BETWEEN ?1 AND ?1 || '~' LIMIT 1",
			 row_number, &one, "s", prefix);
}

int recordings_size(struct recordings *index, int64_t *size)
{
	return index_run(index, "SELECT sum(size) FROM burst", row_number, size, "");
}

int recordings_hold(struct recordings *index, const char *call, bool holds, int64_t *count)
{
	int err = recordings_begin(index);

	if (!err)
		err = index_run(index, "SELECT count(*) FROM burst WHERE call = ?", row_number,
				count, "s", call);
	if (!err && !*count)
		err = ENOENT;
	if (!err)
		err = index_run(index,
				holds ? "REPLACE INTO hold VALUES (?)"
				      : "DELETE FROM hold WHERE call = ?",
				NULL, NULL, "s", call);
	return recordings_end(index, err);
}
