#include "store/locations.h"

#include "base/clock.h"
#include "store/query.h"
#include "store/store.h"

/* Positions are bound as whole numbers of this many to the degree. */
#define PER_DEGREE 1e9

int store_put_location(const struct binding *device, const char *report,
		       const struct position *position)
{
	static struct query put = {
		STATE,
		"INSERT INTO location (user, client_id, report, reported_at) VALUES (?, ?, ?, ?)"
		" ON CONFLICT DO UPDATE SET report = ?3, reported_at = ?4"
		" WHERE ?5 OR located_at IS NULL"};
	static struct query place = {
		STATE, "UPDATE location SET latitude = ?3 / 1e9, longitude = ?4 / 1e9,"
		       " located_at = reported_at WHERE user = ?1 AND client_id = ?2"};
	int err = store_write_begin();

	if (!err)
		err = query_run(&put, "sssnn", device->user, device->client_id, report,
				clock_wall_ms(), (int64_t)(position != NULL));
	if (!err && position)
		err = query_run(&place, "ssnn", device->user, device->client_id,
				(int64_t)(position->latitude * PER_DEGREE),
				(int64_t)(position->longitude * PER_DEGREE));
	return store_write_end(err);
}

int store_location(char **report, const struct binding *device)
{
	static struct query query = {
		STATE, "SELECT report FROM location WHERE user = ? AND client_id = ?"};

	return query_rows(&query, row_text, report, "ss", device->user, device->client_id);
}

struct latest {
	char **report;
	struct position *position;
	int64_t *age_ms;
};

static int row_latest(sqlite3_stmt *row, void *arg)
{
	const struct latest *latest = arg;

	*latest->age_ms = clock_wall_ms() - sqlite3_column_int64(row, 0);
	if (latest->report)
		return column_text(row, 1, latest->report);
	*latest->position =
		(struct position){sqlite3_column_double(row, 1), sqlite3_column_double(row, 2)};
	return 0;
}

int store_last_report(char **report, int64_t *age_ms, const char *user)
{
	static struct query query = {STATE,
				     "SELECT reported_at, report FROM location WHERE user = ?"
				     " ORDER BY reported_at DESC LIMIT 1"};

	return query_rows(&query, row_latest, &(struct latest){report, NULL, age_ms}, "s", user);
}

int store_last_position(struct position *position, int64_t *age_ms, const char *user)
{
	static struct query query = {
		STATE, "SELECT located_at, latitude, longitude FROM location"
		       " WHERE user = ? AND located_at NOT NULL ORDER BY located_at DESC LIMIT 1"};

	return query_rows(&query, row_latest, &(struct latest){NULL, position, age_ms}, "s", user);
}
