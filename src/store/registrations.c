#include "store/registrations.h"

#include "base/clock.h"
#include "store/bindings.h"
#include "store/query.h"

#define COLUMNS "sip_uri, device, contact, call_id, cseq, expires_at, " FLOW_COLUMNS

static void registration_destroy(void *arg)
{
	struct registration *registration = arg;

	list_unlink(&registration->le);
	mem_deref(registration->sip_uri);
	mem_deref(registration->device);
	mem_deref(registration->contact);
	mem_deref(registration->call_id);
}

struct registration *registration_alloc(void)
{
	return mem_zalloc(sizeof(struct registration), registration_destroy);
}

static int row_registration(sqlite3_stmt *row, void *arg)
{
	struct registration *registration = registration_alloc();

	if (!registration || column_text(row, 0, &registration->sip_uri) ||
	    column_text(row, 1, &registration->device) ||
	    column_text(row, 2, &registration->contact) ||
	    column_text(row, 3, &registration->call_id)) {
		mem_deref(registration);
		return ENOMEM;
	}
	registration->cseq = (uint32_t)sqlite3_column_int64(row, 4);
	registration->expires_at = sqlite3_column_int64(row, 5);
	list_append(arg, &registration->le, registration);
	return column_flow(row, 6, &registration->flow);
}

int store_registrations_of(struct list *registrations, const char *sip_uri)
{
	static struct query query = {STATE, "SELECT " COLUMNS " FROM registration WHERE sip_uri = ?"
					    " ORDER BY expires_at DESC"};

	return none_is_fine(query_rows(&query, row_registration, registrations, "s", sip_uri));
}

int store_expired_registrations(struct list *registrations)
{
	static struct query query = {STATE, "SELECT " COLUMNS " FROM registration"
					    " WHERE expires_at <= ? LIMIT ?"};

	return none_is_fine(query_rows(&query, row_registration, registrations, "nn",
				       clock_wall_ms(), (int64_t)STORE_BATCH));
}

int store_put_registration(const struct registration *registration)
{
	static struct query query = {STATE, "REPLACE INTO registration (" COLUMNS
					    ") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"};

	return query_run(&query, "ssssnnf", registration->sip_uri, registration->device,
			 registration->contact, registration->call_id, (int64_t)registration->cseq,
			 registration->expires_at, &registration->flow);
}

int store_delete_registration(const struct registration *registration)
{
	static struct query query = {STATE,
				     "DELETE FROM registration WHERE sip_uri = ? AND device = ?"};

	return query_run(&query, "ss", registration->sip_uri, registration->device);
}
