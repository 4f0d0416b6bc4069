#include "store/copies.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/schema.h"

enum {
	PATIENCE_MS = 5000
};

/* SQLite would take what an earlier file of that name has left for part of the new one. */
static int remove_journals(const char *path, struct problem *problem)
{
	static const char *const suffixes[] = {"-wal", "-shm", "-journal"};
	char name[PATH_MAX + sizeof("-journal")];

	for (size_t i = 0; i < sizeof(suffixes) / sizeof(*suffixes); i++) {
		snprintf(name, sizeof(name), "%s%s", path, suffixes[i]);
		if (unlink(name) && errno != ENOENT)
			return problem_set(problem, errno, "%s: %m", name, errno);
	}
	return 0;
}

static int sync_file(const char *path)
{
	int file = open(path, O_RDONLY | O_CLOEXEC);
	int err = file < 0 || fsync(file) ? errno : 0;

	if (file >= 0)
		close(file);
	return err;
}

void copy_end(const struct copy *copy)
{
	struct problem unheeded;

	if (!copy->path)
		return;
	unlink(copy->partial);
	remove_journals(copy->partial, &unheeded);
}

int copy_begin(struct copy *copy, const char *path, struct problem *problem)
{
	struct stat status;

	copy->path = NULL;
	if (snprintf(copy->partial, PATH_MAX, "%s.partial", path) >= PATH_MAX)
		return problem_set(problem, ENAMETOOLONG, "the name is too long: %s", path);
	if (!stat(path, &status) && S_ISDIR(status.st_mode))
		return problem_set(problem, EISDIR, "%s: %m", path, EISDIR);
	copy->path = path;
	copy_end(copy); /* of a copy that was killed */
	return schema_make_file(copy->partial, problem);
}

int copy_database(const struct copy *into, const char *from, struct problem *problem)
{
	const char *to = into->partial;
	sqlite3 *source = NULL;
	sqlite3 *copy = NULL;
	int err = 0;

	if (sqlite3_open_v2(from, &source, SQLITE_OPEN_READWRITE, NULL) ||
	    sqlite3_busy_timeout(source, PATIENCE_MS))
		err = problem_set(problem, EIO, "%s: %s", from, sqlite3_errmsg(source));
	if (!err && !sqlite3_open_v2(to, &copy, SQLITE_OPEN_READWRITE, NULL)) {
		sqlite3_busy_timeout(copy, PATIENCE_MS);

		sqlite3_backup *backup = sqlite3_backup_init(copy, "main", source, "main");
		int status = backup ? sqlite3_backup_step(backup, -1) : sqlite3_errcode(copy);

		sqlite3_backup_finish(backup);
		if (status != SQLITE_DONE)
			err = problem_set(problem, EIO, "cannot copy %s to %s: %s", from,
					  into->path, sqlite3_errstr(status));
	} else if (!err) {
		err = problem_set(problem, EIO, "%s: %s", to, sqlite3_errmsg(copy));
	}
	sqlite3_close(copy);
	sqlite3_close(source);
	return err;
}

int copy_verify(const struct copy *copy, const char *from, struct problem *problem)
{
	sqlite3 *database = NULL;
	sqlite3_stmt *check = NULL;
	bool has_verdict =
		!sqlite3_open_v2(copy->partial, &database, SQLITE_OPEN_READWRITE, NULL) &&
		!sqlite3_exec(database, "PRAGMA ignore_check_constraints = ON", NULL, NULL, NULL) &&
		!sqlite3_prepare_v2(database, "PRAGMA quick_check(1)", -1, &check, NULL) &&
		sqlite3_step(check) == SQLITE_ROW;
	const char *verdict = has_verdict ? (const char *)sqlite3_column_text(check, 0) : NULL;
	int err = 0;

	if (verdict ? strcmp(verdict, "ok") != 0 : sqlite3_errcode(database) == SQLITE_CORRUPT)
		err = problem_set(problem, EBADMSG,
				  "%s is damaged, so no earlier copy was replaced", from);
	else if (!verdict)
		err = problem_set(problem, EIO, "%s: %s", copy->partial, sqlite3_errmsg(database));
	sqlite3_finalize(check);
	sqlite3_close(database);
	return err;
}

int copy_keep(const struct copy *copy, struct problem *problem)
{
	char folder[PATH_MAX];
	int err = sync_file(copy->partial);

	if (err)
		return problem_set(problem, err, "%s: %m", copy->partial, err);
	err = remove_journals(copy->path, problem);
	if (err)
		return err;
	if (rename(copy->partial, copy->path))
		return problem_set(problem, errno, "%s: %m", copy->path, errno);
	memcpy(folder, copy->partial, sizeof(folder));
	sync_file(dirname(folder)); /* which some file systems cannot do */
	return 0;
}

int store_copy(const char *from, const char *to, struct problem *problem)
{
	struct copy copy;
	int err = copy_begin(&copy, to, problem);

	if (!err)
		err = copy_database(&copy, from, problem);
	if (!err)
		err = copy_keep(&copy, problem);
	copy_end(&copy);
	return err;
}
