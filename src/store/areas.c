#include "store/areas.h"

#include "store/query.h"

struct reading {
	struct area area;
	int (*visit)(const struct area *area, void *arg);
	void *arg;
};

/* A polygon has a row for each corner. */
static int row_area(sqlite3_stmt *row, void *arg)
{
	struct reading *reading = arg;
	struct area *area = &reading->area;
	size_t corner = (size_t)sqlite3_column_int(row, 7);
	struct position point = {sqlite3_column_double(row, 1), sqlite3_column_double(row, 2)};

	area->corner_count = MIN((size_t)sqlite3_column_int(row, 6), (size_t)AREA_CORNERS_MAX);
	if (corner < area->corner_count)
		area->corners[corner] = point;
	if (area->corner_count && corner + 1 != area->corner_count)
		return 0;
	area->centre = point;
	area->radius = sqlite3_column_double(row, 3);
	area->offset_angle = sqlite3_column_double(row, 4);
	area->included_angle = sqlite3_column_double(row, 5);

	int err = column_text(row, 0, &area->group);

	return err ? err : reading->visit(area, reading->arg);
}

int store_each_area(int (*visit)(const struct area *area, void *arg), void *arg)
{
	static struct query query = {
		PROFILES,
		"SELECT talkgroup, coalesce(latitude, value ->> 0), coalesce(longitude, value ->> 1),"
		" radius, offset_angle, included_angle, json_array_length(corners), key"
		" FROM area LEFT JOIN json_each(corners)"};
	struct reading reading = {.visit = visit, .arg = arg};
	int err = query_rows(&query, row_area, &reading, "");

	mem_deref(reading.area.group);
	return none_is_fine(err);
}

struct visitor {
	int (*visit)(const char *group, void *arg);
	void *arg;
};

static int row_presence(sqlite3_stmt *row, void *arg)
{
	const struct visitor *visitor = arg;

	return visitor->visit((const char *)sqlite3_column_text(row, 0), visitor->arg);
}

int store_each_presence(const char *user, const char *client_id,
			int (*visit)(const char *group, void *arg), void *arg)
{
	static struct query query = {STATE, "SELECT nullif(talkgroup, '') FROM area_presence"
					    " WHERE user = ? AND client_id = ?"};

	return none_is_fine(query_rows(&query, row_presence, &(struct visitor){visit, arg}, "ss",
				       user, client_id));
}

int store_set_presence(const char *user, const char *client_id, const char *group, bool is_inside)
{
	static struct query enter = {
		STATE,
		"INSERT OR IGNORE INTO area_presence (user, client_id, talkgroup)"
		" SELECT user, client_id, coalesce(?3, '') FROM binding WHERE user = ?1 AND client_id = ?2"};
	static struct query leave = {STATE, "DELETE FROM area_presence WHERE user = ?"
					    " AND client_id = ? AND talkgroup = coalesce(?, '')"};

	return query_run(is_inside ? &enter : &leave, "sss", user, client_id, group);
}

int store_forget_presences(const char *user, const char *client_id)
{
	static struct query query = {STATE,
				     "DELETE FROM area_presence WHERE user = ? AND client_id = ?"};

	return query_run(&query, "ss", user, client_id);
}
