/* Opening the recordings' index, and running statements on it. */
#include "store/recordings_private.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "store/query.h"

enum {
	INDEX_VERSION = 1,
	BUSY_MS = 5000,
};

static const char schema[] =
	"PRAGMA journal_mode = WAL; BEGIN IMMEDIATE;"
	"CREATE TABLE burst (number INTEGER PRIMARY KEY, call TEXT NOT NULL,"
	" call_started_at INTEGER NOT NULL, talkgroup TEXT, caller TEXT, callee TEXT, talker TEXT,"
	" alias TEXT, started_at INTEGER NOT NULL, frames INTEGER NOT NULL, lost INTEGER NOT NULL,"
	" gap INTEGER NOT NULL, emergency INTEGER NOT NULL, form TEXT NOT NULL, file TEXT NOT NULL,"
	" offset INTEGER NOT NULL, size INTEGER NOT NULL, digest BLOB NOT NULL, link INTEGER,"
	" hash BLOB) STRICT;"
	"CREATE INDEX burst_by_time ON burst (started_at);"
	"CREATE INDEX burst_by_call ON burst (call);"
	"CREATE INDEX burst_by_file ON burst (file);"
	"CREATE TABLE hold (call TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;"
	"CREATE TABLE pruned (first INTEGER PRIMARY KEY, last INTEGER NOT NULL UNIQUE,"
	" hash BLOB NOT NULL) STRICT;"
	"CREATE TABLE head (link INTEGER NOT NULL, hash BLOB NOT NULL) STRICT;"
	"INSERT INTO head VALUES (0, zeroblob(32));"
	"PRAGMA user_version = 1; COMMIT";

int recordings_default_folder(char **folder, const char *state_path)
{
	const char *slash = strrchr(state_path, '/');

	return *folder ? 0
		       : re_sdprintf(folder, "%brecordings", state_path,
				     slash ? (size_t)(slash + 1 - state_path) : 0);
}

static int error_of(const struct recordings *index, int status)
{
	int cause = sqlite3_system_errno(index->connection);

	switch (status) {
	case SQLITE_OK:
	case SQLITE_DONE:
		return 0;
	case SQLITE_FULL:
		return ENOSPC;
	case SQLITE_BUSY:
		return EBUSY;
	case SQLITE_NOMEM:
		return ENOMEM;
	case SQLITE_READONLY:
		return EACCES;
	case SQLITE_IOERR:
	case SQLITE_CANTOPEN:
		/* ENOENT is for "no such row". */
		return cause && cause != ENOENT ? cause : EIO;
	default:
		return EPROTO;
	}
}

static int prepare(struct recordings *index, const char *sql, sqlite3_stmt **statement)
{
	size_t i = 0;
	int status = SQLITE_OK;

	while (i < STATEMENTS_MAX && index->prepared[i].statement && index->prepared[i].sql != sql)
		i++;
	if (i == STATEMENTS_MAX)
		return SQLITE_NOMEM;
	if (!index->prepared[i].statement)
		status = sqlite3_prepare_v3(index->connection, sql, -1, SQLITE_PREPARE_PERSISTENT,
					    &index->prepared[i].statement, NULL);
	index->prepared[i].sql = sql;
	*statement = index->prepared[i].statement;
	return status;
}

int index_run(struct recordings *index, const char *sql, index_row_reader *read, void *arg,
	      const char *types, ...)
{
	sqlite3_stmt *statement = NULL;
	int status = prepare(index, sql, &statement);
	int err = read ? ENOENT : 0;
	va_list arguments;

	va_start(arguments, types);
	for (int at = 1; *types && status == SQLITE_OK; types++, at++) {
		if (*types == 's')
			status = sqlite3_bind_text(statement, at, va_arg(arguments, const char *),
						   -1, SQLITE_STATIC);
		else if (*types == 'h')
			status =
				sqlite3_bind_blob(statement, at, va_arg(arguments, const uint8_t *),
						  RECORDING_HASH_SIZE, SQLITE_STATIC);
		else
			status = sqlite3_bind_int64(statement, at, va_arg(arguments, int64_t));
	}
	va_end(arguments);
	while (status == SQLITE_OK && (status = sqlite3_step(statement)) == SQLITE_ROW) {
		err = read ? read(statement, arg) : 0;
		status = err ? SQLITE_DONE : SQLITE_OK;
	}
	if (status != SQLITE_DONE)
		err = error_of(index, status);
	sqlite3_reset(statement);
	return err;
}

static int check_version(struct recordings *index, bool makes)
{
	int64_t version = 0;
	int err = index_run(index, "PRAGMA user_version", row_number, &version, "");

	if (err || version == INDEX_VERSION)
		return err;
	if (version)
		return EPROTO;
	return makes ? error_of(index, sqlite3_exec(index->connection, schema, NULL, NULL, NULL))
		     : ENOENT;
}

/* SQLite would make the file readable by all. Its side files get this one's mode. */
static int find_or_make(const char *path, bool makes)
{
	if (!access(path, R_OK))
		return 0;
	if (errno != ENOENT || !makes)
		return errno;

	int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0660);

	return fd < 0 || close(fd) ? errno : 0;
}

int recordings_open(struct recordings **result, const char *folder, bool makes)
{
	char path[PATH_MAX];
	int err = snprintf(path, sizeof(path), "%s/" RECORDINGS_INDEX, folder) < PATH_MAX
			  ? find_or_make(path, makes)
			  : ENAMETOOLONG;
	struct recordings *index = err ? NULL : calloc(1, sizeof(*index));

	*result = NULL;
	if (!index)
		return err ? err : ENOMEM;

	int status = sqlite3_open_v2(path, &index->connection,
				     SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL);

	if (status == SQLITE_OK)
		status = sqlite3_busy_timeout(index->connection, BUSY_MS);
	err = error_of(index, status);
	if (!err)
		err = check_version(index, makes);
	/* The server's commits survive kill -9, and the operator's a power cut too. */
	if (!err && makes)
		err = index_run(index, "PRAGMA synchronous = NORMAL", NULL, NULL, "");
	if (!err)
		err = index_run(index, "SELECT max(number) FROM burst", row_number,
				&index->last_number, "");
	if (err)
		recordings_close(index);
	else
		*result = index;
	return err;
}

void recordings_close(struct recordings *index)
{
	if (!index)
		return;
	for (size_t i = 0; i < STATEMENTS_MAX; i++)
		sqlite3_finalize(index->prepared[i].statement);
	sqlite3_close(index->connection);
	free(index);
}

const char *index_text(sqlite3_stmt *row, int column)
{
	return (const char *)sqlite3_column_text(row, column);
}

static void read_hash(sqlite3_stmt *row, int column, uint8_t hash[RECORDING_HASH_SIZE])
{
	const void *bytes = sqlite3_column_blob(row, column);

	if (bytes && sqlite3_column_bytes(row, column) == RECORDING_HASH_SIZE)
		memcpy(hash, bytes, RECORDING_HASH_SIZE);
}

struct recording_link index_link(sqlite3_stmt *row, int column)
{
	struct recording_link link = {sqlite3_column_int64(row, column)};

	read_hash(row, column + 1, link.hash);
	return link;
}

struct recording recording_of_row(sqlite3_stmt *row)
{
	struct recording burst = {
		.number = sqlite3_column_int64(row, 0),
		.call = index_text(row, 1),
		.call_started_at = sqlite3_column_int64(row, 2),
		.group = index_text(row, 3),
		.caller = index_text(row, 4),
		.callee = index_text(row, 5),
		.talker = index_text(row, 6),
		.alias = index_text(row, 7),
		.started_at = sqlite3_column_int64(row, 8),
		.frames = sqlite3_column_int64(row, 9),
		.lost = sqlite3_column_int64(row, 10),
		.gap = sqlite3_column_int64(row, 11),
		.is_emergency = sqlite3_column_int64(row, 12),
		.form = index_text(row, 13),
		.file = index_text(row, 14),
		.offset = sqlite3_column_int64(row, 15),
		.size = sqlite3_column_int64(row, 16),
		.link = index_link(row, 18),
	};

	read_hash(row, 17, burst.digest);
	return burst;
}
