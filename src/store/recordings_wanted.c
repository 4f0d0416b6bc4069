/* Which calls the profiles want recorded. */
#include "store/query.h"
#include "store/recordings.h"

/* A temporary group carries its constituents' speech, so any of them can ask for it. */
int store_group_is_recorded(const char *group, bool *is_recorded)
{
	static struct query query = {
		PROFILES,
		"SELECT coalesce(max(recorded), 1) FROM talkgroup WHERE id IN"
		" (SELECT ?1 UNION ALL SELECT talkgroup FROM constituent WHERE temporary_group = ?1)"};

	return query_rows(&query, row_truth, is_recorded, "s", group);
}

int store_private_call_is_recorded(const char *caller, const char *callee, bool *is_recorded)
{
	static struct query query = {PROFILES,
				     "SELECT max(private_calls_recorded) FROM user JOIN profile"
				     " ON profile.name = user.profile WHERE user.id IN (?, ?)"};

	return query_rows(&query, row_truth, is_recorded, "ss", caller, callee);
}
