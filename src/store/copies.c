#include "store/copies.h"

#include <errno.h>
#include <stddef.h>

#include "store/schema.h"

enum {
	PATIENCE_MS = 5000
};

int store_copy(const char *from, const char *to, struct problem *problem)
{
	sqlite3 *source = NULL;
	sqlite3 *copy = NULL;
	int err = schema_make_file(to, problem);

	if (!err && (sqlite3_open_v2(from, &source, SQLITE_OPEN_READWRITE, NULL) ||
		     sqlite3_busy_timeout(source, PATIENCE_MS)))
		err = problem_set(problem, EIO, "%s: %s", from, sqlite3_errmsg(source));
	if (!err && !sqlite3_open_v2(to, &copy, SQLITE_OPEN_READWRITE, NULL)) {
		sqlite3_busy_timeout(copy, PATIENCE_MS);

		sqlite3_backup *backup = sqlite3_backup_init(copy, "main", source, "main");
		int status = backup ? sqlite3_backup_step(backup, -1) : sqlite3_errcode(copy);

		sqlite3_backup_finish(backup);
		if (status != SQLITE_DONE)
			err = problem_set(problem, EIO, "cannot copy %s to %s: %s", from, to,
					  sqlite3_errstr(status));
	} else if (!err) {
		err = problem_set(problem, EIO, "%s: %s", to, sqlite3_errmsg(copy));
	}
	sqlite3_close(copy);
	sqlite3_close(source);
	return err;
}
