/* Finding bursts in the recordings' index. */
#include "store/query.h"
#include "store/recordings_private.h"

#define NAME(table, column) "(SELECT nullif(name, '') FROM site." table " WHERE id = " column ")"

struct walk {
	struct chain_readers readers;
	void *arg;
};

static int read_burst(sqlite3_stmt *row, void *arg)
{
	const struct walk *walk = arg;
	struct recording burst = recording_of_row(row);

	return walk->readers.burst(&burst, walk->arg);
}

static int read_named_burst(sqlite3_stmt *row, void *arg)
{
	const struct walk *walk = arg;
	struct recording burst = recording_of_row(row);

	burst.is_held = sqlite3_column_int(row, BURST_COLUMN_COUNT);
	burst.talker_name = index_text(row, BURST_COLUMN_COUNT + 1);
	burst.group_name = index_text(row, BURST_COLUMN_COUNT + 2);
	burst.callee_name = index_text(row, BURST_COLUMN_COUNT + 3);
	return walk->readers.burst(&burst, walk->arg);
}

int recordings_search(struct recordings *index, const char *profiles_path, const char *text,
		      int64_t since, int64_t until, recording_reader *read, void *arg)
{
	/* clang-format off */
	static const char sql[] =
		"SELECT " BURST_COLUMNS ", call IN hold, " NAME("user", "talker") " AS talker_name, "
		NAME("talkgroup", "talkgroup") " AS group_name, " NAME("user", "callee") " AS callee_name"
		" FROM burst WHERE started_at < ?3 AND started_at + frames * 20 > ?2"
		/* No burst lasts an hour, and this bound lets the index be used. */
		" AND started_at > ?2 - 3600000"
		" AND (?1 IS NULL OR instr(lower(printf('%s %s %s %s %s %s %s %s %s %s %s', call, talker,"
		"  talker_name, alias, talkgroup, group_name, caller, " NAME("user", "caller") ", callee,"
		"  callee_name, iif(emergency, 'emergency', ''))), lower(?1)))"
		" ORDER BY started_at, number";
	/* clang-format on */
	int err = index_run(index, "ATTACH ? AS site", NULL, NULL, "s", profiles_path);

	return err ? err
		   : none_is_fine(index_run(index, sql, read_named_burst,
					    &(struct walk){{read}, arg}, "snn", text, since,
					    until));
}

int recordings_of_call(struct recordings *index, const char *call, int64_t since, int64_t until,
		       recording_reader *read, void *arg)
{
	return none_is_fine(index_run(
		index,
		"WITH found AS (SELECT * FROM burst WHERE call = ?1 AND +started_at < ?3"
		"  AND started_at + frames * 20 > ?2)"
		" SELECT " BURST_COLUMNS " FROM found"
		" WHERE call_started_at = (SELECT max(call_started_at) FROM found) ORDER BY number",
		read_burst, &(struct walk){{read}, arg}, "snn", call, since, until));
}

static int read_chained(sqlite3_stmt *row, void *arg)
{
	const struct walk *walk = arg;
	struct recording_link last = index_link(row, BURST_COLUMN_COUNT - 2);

	if (sqlite3_column_type(row, BURST_COLUMN_COUNT) == SQLITE_NULL)
		return read_burst(row, arg);
	return walk->readers.pruned(sqlite3_column_int64(row, BURST_COLUMN_COUNT), &last,
				    walk->arg);
}

int recordings_walk_chain(struct recordings *index, struct recording_link *head,
			  const struct chain_readers *readers, void *arg)
{
	int err = index_run(index, "BEGIN", NULL, NULL, "");

	if (!err)
		err = recordings_head(index, head);
	if (!err)
		err = none_is_fine(index_run(
			index,
			"SELECT " BURST_COLUMNS ", NULL FROM burst UNION ALL"
			" SELECT 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, last, hash, first"
			" FROM pruned ORDER BY link NULLS LAST",
			read_chained, &(struct walk){*readers, arg}, ""));
	return recordings_end(index, err);
}
