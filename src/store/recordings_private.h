/* What the files of the recordings' index share. */
#pragma once

#include <sqlite3.h>

#include "store/recordings.h"

/* In the order in which recording_of_row reads them. */
#define BURST_COLUMNS \
	"number, call, call_started_at, talkgroup, caller, callee, talker, alias, started_at," \
	" frames, lost, gap, emergency, form, file, offset, size, digest, link, hash"

enum {
	BURST_COLUMN_COUNT = 20,
	STATEMENTS_MAX = 24,
};

struct recordings {
	sqlite3 *connection;
	struct {
		const char *sql;
		sqlite3_stmt *statement;
	} prepared[STATEMENTS_MAX];
	int64_t last_number;
	struct recording_link head; /* during a transaction */
	bool head_has_moved;
};

typedef int(index_row_reader)(sqlite3_stmt *row, void *arg);

/*
 * Runs a static text, with `read` for each row. With a reader, ENOENT if there is none. `types` has
 * a letter for each further argument: s for a text, n for an int64_t and h for a hash.
 */
int index_run(struct recordings *index, const char *sql, index_row_reader *read, void *arg,
	      const char *types, ...);

const char *index_text(sqlite3_stmt *row, int column);
/* Of two columns: the number and the hash. */
struct recording_link index_link(sqlite3_stmt *row, int column);
struct recording recording_of_row(sqlite3_stmt *row);
