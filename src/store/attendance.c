#include "store/attendance.h"

#include <re.h>

#include "store/schema.h"

#define IN_PERIOD " AND ended_at >= ?1 AND started_at < ?2"

int store_each_attendance(const char *state_path, int64_t since, int64_t until,
			  attendance_reader *read, void *arg, struct problem *problem)
{
	static const char sql[] =
		"SELECT call, value FROM call_record, json_each(parties) WHERE parties NOT NULL" IN_PERIOD
		" UNION ALL SELECT call, caller FROM call_record WHERE caller NOT NULL" IN_PERIOD
		" UNION ALL SELECT call, callee FROM call_record WHERE callee NOT NULL" IN_PERIOD;
	sqlite3_stmt *rows = NULL;
	sqlite3 *file;
	int err = schema_open_read_only(&file, state_path, problem);

	if (err)
		return err;

	int status = sqlite3_prepare_v2(file, sql, -1, &rows, NULL);

	if (status == SQLITE_OK) {
		sqlite3_bind_int64(rows, 1, since);
		sqlite3_bind_int64(rows, 2, until);
		while (!err && (status = sqlite3_step(rows)) == SQLITE_ROW) {
			const char *call = (const char *)sqlite3_column_text(rows, 0);
			const char *party = (const char *)sqlite3_column_text(rows, 1);

			err = call && party ? read(call, party, arg) : 0;
		}
	}
	if (!err && status != SQLITE_DONE)
		err = problem_set(problem, EIO, "%s: %s", state_path, sqlite3_errmsg(file));
	sqlite3_finalize(rows);
	sqlite3_close(file);
	return err;
}
