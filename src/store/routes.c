#include "store/routes.h"

#include "store/query.h"

#define SELECT_ROUTE "SELECT server, domain, service_identity FROM route"

static void route_destroy(void *arg)
{
	struct route_row *route = arg;

	mem_deref(route->server);
	mem_deref(route->domain);
	mem_deref(route->service_identity);
}

static int row_route(sqlite3_stmt *row, void *arg)
{
	struct route_row *route = mem_zalloc(sizeof(*route), route_destroy);

	if (!route || column_text(row, 0, &route->server) || column_text(row, 1, &route->domain) ||
	    column_text(row, 2, &route->service_identity)) {
		mem_deref(route);
		return ENOMEM;
	}
	*(struct route_row **)arg = route;
	return 0;
}

int store_route(struct route_row **route, const char *identity, const char *role)
{
	static struct query exact = {PROFILES, SELECT_ROUTE " WHERE identity = ? AND role = ?"};
	static struct query pattern = {
		PROFILES,
		SELECT_ROUTE " WHERE instr(identity, '*') AND ? GLOB identity AND role = ?"
			     " ORDER BY length(identity) DESC LIMIT 1"};
	int err = query_rows(&exact, row_route, route, "ss", identity, role);

	return err == ENOENT ? query_rows(&pattern, row_route, route, "ss", identity, role) : err;
}
