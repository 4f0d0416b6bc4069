#include "store/checkpoint.h"

#include <errno.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdbool.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

enum {
	PAUSE_NS = 250 * 1000 * 1000, /* lets the writes of a busy moment share one sync */
	LONG_LOG_PAGES = 8192,
	NICER_BY = 4,
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static bool requested;
static bool stopping;
static pthread_t thread;
static sqlite3 *connection;
static sqlite3 *reader;
static _Atomic bool log_is_long;

static bool await_request(bool unfinished)
{
	pthread_mutex_lock(&lock);
	while (!requested && !unfinished && !stopping)
		pthread_cond_wait(&changed, &lock);
	requested = false;
	bool go_on = !stopping;
	pthread_mutex_unlock(&lock);
	return go_on;
}

static void pause_unless_stopping(void)
{
	struct timespec until;

	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_sec += (until.tv_nsec + PAUSE_NS) / 1000000000;
	until.tv_nsec = (until.tv_nsec + PAUSE_NS) % 1000000000;
	pthread_mutex_lock(&lock);
	while (!stopping && pthread_cond_clockwait(&changed, &lock, CLOCK_MONOTONIC, &until) == 0)
		;
	pthread_mutex_unlock(&lock);
}

static void *run(void *arg)
{
	bool unfinished = false;

	/* On a core that it shares with the loop, speech and signalling go first. */
	setpriority(PRIO_PROCESS, (id_t)gettid(), getpriority(PRIO_PROCESS, 0) + NICER_BY);
	while (await_request(unfinished)) {
		int written = 0;
		int copied = 0;

		/*
		 * PASSIVE holds up no writer. A reader in the shell can make it stop short. Our own
		 * keeps a writer from starting the log afresh just as the checkpoint begins.
		 */
		sqlite3_exec(reader, "BEGIN; PRAGMA user_version", NULL, NULL, NULL);
		unfinished = sqlite3_wal_checkpoint_v2(connection, NULL, SQLITE_CHECKPOINT_PASSIVE,
						       &written, &copied) != SQLITE_OK ||
			     copied < written;
		sqlite3_exec(reader, "COMMIT", NULL, NULL, NULL);
		log_is_long = written > LONG_LOG_PAGES && written - copied < LONG_LOG_PAGES / 8;
		pause_unless_stopping();
	}
	return arg;
}

static void close_connections(void)
{
	sqlite3_close(reader);
	sqlite3_close(connection);
	reader = connection = NULL;
}

int checkpoints_start(const char *path)
{
	int err = EIO;

	stopping = false;
	/* A connection joins the write-ahead log at its first read. */
	if (sqlite3_open_v2(path, &connection, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK &&
	    sqlite3_open_v2(path, &reader, SQLITE_OPEN_READONLY, NULL) == SQLITE_OK &&
	    sqlite3_exec(connection, "PRAGMA user_version", NULL, NULL, NULL) == SQLITE_OK)
		err = pthread_create(&thread, NULL, run, NULL);
	if (err)
		close_connections();
	return err;
}

static void raise_flag(bool *flag)
{
	pthread_mutex_lock(&lock);
	if (!*flag)
		pthread_cond_signal(&changed);
	*flag = true;
	pthread_mutex_unlock(&lock);
}

/*
 * The log starts afresh only if no write has come since a whole checkpoint began. When writes never
 * pause for that long, the writer copies the last few pages itself.
 */
void checkpoints_request(sqlite3 *writer)
{
	if (log_is_long) {
		log_is_long = false;
		sqlite3_wal_checkpoint_v2(writer, NULL, SQLITE_CHECKPOINT_PASSIVE, NULL, NULL);
	}
	raise_flag(&requested);
}

void checkpoints_stop(void)
{
	if (!connection)
		return;
	raise_flag(&stopping);
	pthread_join(thread, NULL);
	close_connections();
}
