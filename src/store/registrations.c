#include "store/registrations.h"

#include "base/clock.h"
#include "store/bindings.h"
#include "store/query.h"

#define COLUMNS \
	"sip_uri, device, contact, call_id, cseq, expires_at, path, third_party, logged_off," \
	" restarted, published, " FLOW_COLUMNS

static void registration_destroy(void *arg)
{
	struct registration *registration = arg;

	list_unlink(&registration->le);
	mem_deref(registration->sip_uri);
	mem_deref(registration->device);
	mem_deref(registration->contact);
	mem_deref(registration->call_id);
	mem_deref(registration->path);
	mem_deref(registration->third_party);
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
	    column_text(row, 3, &registration->call_id) ||
	    column_text(row, 6, &registration->path) ||
	    column_text(row, 7, &registration->third_party)) {
		mem_deref(registration);
		return ENOMEM;
	}
	registration->cseq = (uint32_t)sqlite3_column_int64(row, 4);
	registration->expires_at = sqlite3_column_int64(row, 5);
	registration->has_logged_off = sqlite3_column_int(row, 8);
	registration->may_have_restarted = sqlite3_column_int(row, 9);
	registration->has_published = sqlite3_column_int(row, 10);
	list_append(arg, &registration->le, registration);
	return column_flow(row, 11, &registration->flow);
}

int store_registrations_of(struct list *registrations, const char *sip_uri)
{
	static struct query query = {STATE, "SELECT " COLUMNS " FROM registration WHERE sip_uri = ?"
					    " ORDER BY expires_at DESC"};

	return none_is_fine(query_rows(&query, row_registration, registrations, "s", sip_uri));
}

int store_third_party_registrations(struct list *registrations, const char *to)
{
	static struct query query = {STATE,
				     "SELECT " COLUMNS " FROM registration WHERE third_party = ?"
				     " ORDER BY expires_at DESC"};

	return none_is_fine(query_rows(&query, row_registration, registrations, "s", to));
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
	static struct query query = {STATE,
				     "REPLACE INTO registration (" COLUMNS
				     ") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"};

	return query_run(&query, "ssssnnssnnnf", registration->sip_uri, registration->device,
			 registration->contact, registration->call_id, (int64_t)registration->cseq,
			 registration->expires_at, registration->path, registration->third_party,
			 (int64_t)registration->has_logged_off,
			 (int64_t)registration->may_have_restarted,
			 (int64_t)registration->has_published, &registration->flow);
}

int store_delete_registration(const struct registration *registration)
{
	static struct query query = {STATE,
				     "DELETE FROM registration WHERE sip_uri = ? AND device = ?"};

	return query_run(&query, "ss", registration->sip_uri, registration->device);
}
