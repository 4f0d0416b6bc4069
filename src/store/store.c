#include "store/store.h"

#include <string.h>

#include "store/checkpoint.h"
#include "store/groups.h"
#include "store/query.h"
#include "store/schema.h"

enum {
	CACHE_PAGES_MIN = 128,
	CACHE_PAGES_MAX = 32768,
};

static const char *const names[DATABASES] = {[PROFILES] = "profiles", [STATE] = "state"};

static unsigned read_depth;
static unsigned write_depth;

int store_check(const char *profiles_path, const char *state_path, struct problem *problem)
{
	if (strcmp(profiles_path, state_path) == 0)
		return problem_set(problem, EINVAL, "profiles_db and state_db must be two files");
	int err = schema_inspect(names[PROFILES], profiles_path, problem);
	return err ? err : schema_inspect(names[STATE], state_path, problem);
}

static int open_database(enum database database, const char *path, const char *pragmas,
			 struct problem *problem)
{
	sqlite3 *connection;
	int err = schema_open(&connection, names[database], path, problem);

	if (err)
		return err;
	query_attach(database, connection);
	if (sqlite3_exec(connection, pragmas, NULL, NULL, NULL) != SQLITE_OK)
		return problem_set(problem, EIO, "%s: %s", path, sqlite3_errmsg(connection));
	return 0;
}

int store_open(const char *profiles_path, const char *state_path, struct problem *problem)
{
	sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0); /* it takes a lock for every allocation */

	int err = store_check(profiles_path, state_path, problem);

	if (!err)
		err = open_database(PROFILES, profiles_path,
				    "PRAGMA query_only = ON; PRAGMA busy_timeout = 0", problem);
	/*
	 * NORMAL commits without a sync. That survives kill -9; the checkpoints see to power cuts.
	 */
	if (!err)
		err = open_database(STATE, state_path,
				    "PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 0;"
				    "PRAGMA journal_size_limit = 4194304; PRAGMA busy_timeout = 0",
				    problem);
	if (!err && (err = checkpoints_start(state_path)))
		problem_set(problem, err, "%s: cannot start checkpoints: %m", state_path, err);
	return err;
}

int store_open_for_editing(const char *profiles_path, struct problem *problem)
{
	/* Once a statement's journal has spilt into a file, every later statement would write
	 * there. */
	sqlite3_config(SQLITE_CONFIG_STMTJRNL_SPILL, -1);

	int err = schema_inspect(names[PROFILES], profiles_path, problem);

	return err ? err : open_database(PROFILES, profiles_path, "", problem);
}

void store_open_for_names(const char *profiles_path)
{
	sqlite3 *connection;

	if (!query_connection(PROFILES) &&
	    !schema_open_read_only(&connection, profiles_path, &(struct problem){0}))
		query_attach(PROFILES, connection);
}

int store_open_for_journal(const char *state_path, struct problem *problem)
{
	int err = schema_inspect(names[STATE], state_path, problem);

	return err ? err : open_database(STATE, state_path, "", problem);
}

void store_close(void)
{
	store_forget_groups();
	checkpoints_stop();
	query_close_all();
}

static bool in_transaction(enum database database)
{
	return !sqlite3_get_autocommit(query_connection(database));
}

void store_read_begin(void)
{
	if (read_depth++ == 0)
		query_keep_snapshots(true);
}

void store_read_end(void)
{
	if (--read_depth == 0)
		query_keep_snapshots(false);
}

int store_write_begin(void)
{
	static struct query begin = {STATE, "BEGIN IMMEDIATE"};

	int err = write_depth++ == 0 ? query_run(&begin, "") : 0;

	query_demand_transaction(true);
	return err;
}

int store_write_end(int err)
{
	static struct query commit = {STATE, "COMMIT"};
	static struct query rollback = {STATE, "ROLLBACK"};

	if (--write_depth > 0)
		return err;
	query_demand_transaction(false);
	if (!err)
		err = in_transaction(STATE) ? query_run(&commit, "") : EIO;
	if (!err)
		checkpoints_request(query_connection(STATE));
	else if (in_transaction(STATE))
		query_run(&rollback, "");
	return err;
}

int store_profiles_version(int64_t *version)
{
	static struct query query = {PROFILES, "PRAGMA data_version"};

	return query_rows(&query, row_number, version, "");
}

/*
 * Any user may call next, so the caches grow with the site. Logging on takes about twice a profile.
 */
static void fit_caches(void)
{
	static struct query query = {PROFILES, "PRAGMA page_count"};
	char pragma[sizeof("PRAGMA cache_size = 4294967295")];
	int64_t pages;

	if (query_rows(&query, row_number, &pages, ""))
		return;
	re_snprintf(pragma, sizeof(pragma), "PRAGMA cache_size = %u",
		    (unsigned)MIN(CACHE_PAGES_MIN + 3 * pages, (int64_t)CACHE_PAGES_MAX));
	for (enum database database = 0; database < DATABASES; database++)
		sqlite3_exec(query_connection(database), pragma, NULL, NULL, NULL);
}

bool store_profiles_changed(void)
{
	static int64_t seen = -1; /* edits made while the server was down count too */
	int64_t version;

	if (store_profiles_version(&version) || version == seen)
		return false;
	seen = version;
	fit_caches();
	return true;
}
