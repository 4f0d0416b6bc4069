#include "store/schema.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <re.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "store/copies.h"
#include "store/migrations.h"

enum {
	START_UP_PATIENCE_MS = 3000
};

/* "MCpr" and "MCst": tells the two files apart, and both from anyone else's. */
static int application_id(const char *database)
{
	return 'M' << 24 | 'C' << 16 | database[0] << 8 | database[1];
}

/* The step that leads from `version` to the next, or NULL. */
static const struct migration *migration_from(const char *database, int version)
{
	for (const struct migration *step = migrations; step->database; step++) {
		if (strcmp(step->database, database) == 0 && version-- == 0)
			return step;
	}
	return NULL;
}

static int newest_version(const char *database)
{
	int version = 0;

	while (migration_from(database, version))
		version++;
	return version;
}

static bool read_number(sqlite3 *connection, const char *sql, int *number)
{
	sqlite3_stmt *statement;
	bool found = sqlite3_prepare_v2(connection, sql, -1, &statement, NULL) == SQLITE_OK &&
		     sqlite3_step(statement) == SQLITE_ROW;

	*number = found ? sqlite3_column_int(statement, 0) : 0;
	sqlite3_finalize(statement);
	return found;
}

static bool run(sqlite3 *connection, const char *sql)
{
	return sqlite3_exec(connection, sql, NULL, NULL, NULL) == SQLITE_OK;
}

static bool migrate(sqlite3 *connection, const char *database, int version, int target)
{
	char stamp[96];

	for (; version < target; version++) {
		re_snprintf(stamp, sizeof(stamp),
			    "PRAGMA user_version = %d; PRAGMA application_id = %d; COMMIT",
			    version + 1, application_id(database));
		if (!run(connection, "BEGIN IMMEDIATE") ||
		    !run(connection, migration_from(database, version)->sql) ||
		    !run(connection, stamp))
			return false;
	}
	return true;
}

static int check_columns(sqlite3 *file, const char *database, int version, const char *path,
			 struct problem *problem)
{
	struct pl rest = text_of(version ? migration_from(database, version - 1)->columns : NULL);
	char table[128];
	char column[128];

	while (rest.l) {
		struct pl line = text_cut_line(&rest);
		struct pl first = text_cut_word(&line);

		pl_strcpy(&first, table, sizeof(table));
		pl_strcpy(&line, column, sizeof(column));
		if (sqlite3_table_column_metadata(file, NULL, table, column, NULL, NULL, NULL, NULL,
						  NULL))
			return problem_set(
				problem, EBADMSG,
				"%s is damaged: the column %s.%s is missing; restore a backup",
				path, table, column);
	}
	return 0;
}

static int check_contents(sqlite3 *file, const char *database, const char *path,
			  struct problem *problem)
{
	int version;
	int owner;
	int objects;
	int whole;

	if (!read_number(file, "PRAGMA user_version", &version) ||
	    !read_number(file, "PRAGMA application_id", &owner) ||
	    !read_number(file, "SELECT count(*) FROM sqlite_schema", &objects)) {
		bool damaged = sqlite3_errcode(file) == SQLITE_CORRUPT ||
			       sqlite3_errcode(file) == SQLITE_NOTADB;

		return problem_set(problem, EBADMSG,
				   damaged ? "%s is damaged: %s; restore a backup" : "%s: %s", path,
				   sqlite3_errstr(sqlite3_errcode(file)));
	}
	if (version > newest_version(database))
		return problem_set(
			problem, EPROTO,
			"%s is from a newer mcpttd: its version is %d, and this one knows "
			"%d; upgrade mcpttd or restore a backup",
			path, version, newest_version(database));
	/*
	 * The shell's .dump carries neither number over, so a missing owner alone proves nothing.
	 */
	if (version < 0 || (!version && objects) || (owner && owner != application_id(database)))
		return problem_set(problem, EBADMSG, "%s is not the %s database of mcpttd", path,
				   database);
	if (!read_number(file, "SELECT quick_check = 'ok' FROM pragma_quick_check(1)", &whole) ||
	    !whole)
		return problem_set(problem, EBADMSG,
				   "%s is damaged: it fails PRAGMA quick_check; restore a backup",
				   path);
	return check_columns(file, database, version, path, problem);
}

static int print_uri_path(struct re_printf *pf, const char *path)
{
	int err = 0;

	for (; *path; path++)
		error_keep(&err, re_hprintf(pf, "%%%02x", (unsigned char)*path));
	return err;
}

int schema_open_read_only(sqlite3 **file, const char *path, struct problem *problem)
{
	char *log = NULL;
	char *uri = NULL;
	/*
	 * Even a read-only connection leaves a -wal and a -shm file, unless it is told "immutable".
	 */
	int err = re_sdprintf(&log, "%s-wal", path);

	*file = NULL;
	if (!err)
		err = re_sdprintf(&uri, "file:%H?immutable=%d", print_uri_path, path,
				  access(log, F_OK) != 0);
	if (err || sqlite3_open_v2(uri, file, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL)) {
		err = problem_set(problem, EIO, "%s: %m", path,
				  err ? err : sqlite3_system_errno(*file));
		sqlite3_close(*file);
		*file = NULL;
	} else {
		sqlite3_busy_timeout(*file, START_UP_PATIENCE_MS);
	}
	mem_deref(uri);
	mem_deref(log);
	return err;
}

/* A missing file is made at start-up, and its folder is not. */
static int check_folder(const char *path, struct problem *problem)
{
	char folder[PATH_MAX];

	str_ncpy(folder, path, sizeof(folder));
	return access(dirname(folder), F_OK) ? problem_set(problem, ENOENT, "%s: %m", path, ENOENT)
					     : 0;
}

int schema_inspect(const char *database, const char *path, struct problem *problem)
{
	sqlite3 *file;

	if (access(path, F_OK) && errno == ENOENT)
		return check_folder(path, problem);

	int err = schema_open_read_only(&file, path, problem);

	if (!err)
		err = check_contents(file, database, path, problem);
	sqlite3_close(file);
	return err;
}

/*
 * SQLite would let everyone read the password digests. What root makes is for the folder's owner.
 */
int schema_make_file(const char *path, struct problem *problem)
{
	int file = open(path, O_CREAT | O_EXCL | O_CLOEXEC, 0660);
	char folder[PATH_MAX];
	struct stat status;

	if (file < 0)
		return errno == EEXIST ? 0 : problem_set(problem, errno, "%s: %m", path, errno);
	str_ncpy(folder, path, sizeof(folder));

	bool fails = stat(dirname(folder), &status) ||
		     (!geteuid() && fchown(file, status.st_uid, status.st_gid)) ||
		     ((status.st_mode & S_ISGID) && fchmod(file, 0660));
	int err = fails ? problem_set(problem, errno, "%s: %m", path, errno) : 0;

	close(file);
	return err;
}

static int back_up(const char *path, int version, struct problem *problem)
{
	char *copy = NULL;
	int err = re_sdprintf(&copy, "%s.version-%d", path, version)
			  ? problem_set(problem, ENOMEM, "out of memory")
			  : store_copy(path, copy, problem);

	if (!err)
		log_line(LOG_WARNING, "migrating file=%s backup=%s", path, copy);
	mem_deref(copy);
	return err;
}

int schema_open(sqlite3 **result, const char *database, const char *path, struct problem *problem)
{
	sqlite3 *file = NULL;
	int version = 0;
	int err = schema_make_file(path, problem);

	if (err)
		return err;

	bool is_open =
		!sqlite3_open_v2(path, &file, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL) &&
		!sqlite3_busy_timeout(file, START_UP_PATIENCE_MS) &&
		run(file, "PRAGMA journal_mode = WAL") &&
		read_number(file, "PRAGMA user_version", &version);

	if (is_open && version && version < newest_version(database))
		err = back_up(path, version, problem);
	if (!err && (!is_open || !migrate(file, database, version, newest_version(database))))
		err = problem_set(problem, EIO, "%s: %s", path, sqlite3_errmsg(file));
	if (err)
		sqlite3_close(file);
	else
		*result = file;
	return err;
}
