/* Events and recordings name few of a call's parties, so the calls themselves are asked. */
#include "store/attendance.h"
#include "base/errors.h"
#include "base/settings.h"
#include "ctl/lists.h"

static int note_recorded(const char *call, const char *party, void *search)
{
	return search_note_party(search, call, party);
}

static int note_running(struct odict *call, void *search)
{
	const struct odict_entry *parties = odict_lookup(call, "parties");
	int err = 0;

	for (struct le *le = parties && parties->type == ODICT_ARRAY ? parties->u.odict->lst.head
								     : NULL;
	     le; le = le->next) {
		const struct odict_entry *party = le->data;

		if (party->type == ODICT_STRING)
			error_keep(&err, search_note_party(search, odict_string(call, "call"),
							   party->u.str));
	}
	return err;
}

/* A call that ends meanwhile is in the records, which a question about the history brings up to
 * date. */
void attendance_widen(const struct wanted *wanted)
{
	struct problem problem = {"out of memory"};
	struct odict *latest;

	if (!wanted->search)
		return;
	lists_gather(&(struct gathering){"calls", NULL, note_running, wanted->search},
		     &(struct wanted){.count = UINT64_MAX, .period = wanted->period},
		     &(struct problem){0});
	server_ask(&latest, &(struct problem){0}, "history");
	mem_deref(latest);
	if (store_each_attendance(settings->state_db, wanted->period.since_ms,
				  wanted->period.until_ms, note_recorded, wanted->search, &problem))
		fprintf(stderr,
			"mcpttctl: calls in which somebody only listened may be missing: %s\n",
			problem.text);
}
