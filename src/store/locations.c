#include "store/locations.h"

#include "base/clock.h"
#include "store/query.h"

int store_put_location(const struct binding *device, const char *report)
{
	static struct query query = {
		STATE,
		"REPLACE INTO location (user, client_id, report, reported_at) VALUES (?, ?, ?, ?)"};

	return query_run(&query, "sssn", device->user, device->client_id, report, clock_wall_ms());
}

int store_location(char **report, const struct binding *device)
{
	static struct query query = {
		STATE, "SELECT report FROM location WHERE user = ? AND client_id = ?"};

	return query_rows(&query, row_text, report, "ss", device->user, device->client_id);
}
