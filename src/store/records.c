#include "store/records.h"

#include "store/query.h"

#define OLD_RECORDS \
	"SELECT number FROM (SELECT number, ended_at FROM call_record ORDER BY number LIMIT ?3)" \
	" WHERE ended_at < ?1 OR number <= (SELECT max(number) FROM call_record) - ?2"

int store_put_record(const struct call_record *record)
{
	static struct query query = {
		STATE,
		"INSERT INTO call_record (call, kind, caller, callee, started_at, answered_at,"
		" ended_at, emergency, status, warning, cause, parties)"
		" VALUES (?, ?, ?, ?, ?, nullif(?, 0), ?, ?, ?, nullif(?, 0), ?, '[' || ? || ']')"};

	return query_run(&query, "ssssnnnnnnss", record->id, record->kind, record->from, record->to,
			 record->started_at, record->answered_at, record->ended_at,
			 (int64_t)record->is_emergency, (int64_t)record->status,
			 (int64_t)record->warning, record->cause, record->parties);
}

int store_prune_records(int64_t ended_before, uint32_t kept_max, uint32_t batch)
{
	static struct query query = {STATE,
				     "DELETE FROM call_record WHERE number IN (" OLD_RECORDS ")"};

	return query_run(&query, "nnn", ended_before, (int64_t)kept_max, (int64_t)batch);
}

int store_has_old_records(int64_t ended_before, uint32_t kept_max)
{
	static struct query query = {STATE, OLD_RECORDS};

	return query_rows(&query, NULL, NULL, "nnn", ended_before, (int64_t)kept_max, (int64_t)1);
}
