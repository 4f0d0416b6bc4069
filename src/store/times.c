#include "store/times.h"

#include "base/clock.h"
#include "store/query.h"
#include "store/store.h"

#define FUTURE(column) #column " = " #column " + ?1"
/* One that was written by a clock that was right must not end up in the future. */
#define PAST(column) #column " = min(" #column " + ?1, ?2)"
#define DUE "due_at = iif(due_at > 0, max(due_at + ?1, 1), due_at)"
#define SHIFT(table, changes) \
	{ \
		STATE, "UPDATE " #table " SET " changes " WHERE ?2 NOT NULL" \
	}

int store_shift_times(int64_t step_ms)
{
	static struct query queries[] = {
		SHIFT(binding, PAST(authorised_at) ", " FUTURE(expires_at)),
		SHIFT(setting, FUTURE(expires_at)),
		SHIFT(registration, FUTURE(expires_at)),
		SHIFT(location, PAST(reported_at) ", " PAST(located_at)),
		SHIFT(alias_holder, PAST(activated_at) ", " FUTURE(expires_at)),
		SHIFT(alias_activation, FUTURE(expires_at) ", " DUE),
		SHIFT(alias_publication, PAST(published_at)),
		SHIFT(affiliated_member, PAST(affiliated_at)),
		SHIFT(affiliation, FUTURE(expires_at) ", " DUE),
		SHIFT(affiliation_publication, PAST(published_at)),
		SHIFT(group_emergency, PAST(declared_at)),
		SHIFT(regroup, PAST(changed_at)),
		SHIFT(signing_key, FUTURE(expires_at)),
		SHIFT(refresh_token, FUTURE(expires_at)),
	};
	int err = store_write_begin();

	for (size_t i = 0; i < ARRAY_SIZE(queries) && !err; i++)
		err = query_run(&queries[i], "nn", step_ms, clock_wall_ms() + step_ms);
	return store_write_end(err);
}
