/* The calls that are going on, for the operator to see and end, and their records afterwards. */
#pragma once

#include "base/histogram.h"
#include "call/leg.h"
#include "store/records.h"

/* For a call that outlives the leg by which it came. */
struct call_owner {
	void (*end)(void *owner, struct message *ending); /* takes `ending` over */
	re_printf_h *print_parties; /* JSON strings, with commas between them */
};

/* A libre object. Who controls the call may set the last two. */
struct ledger_entry {
	struct le le;
	struct call *call;
	uint64_t number;
	struct call_record record;

	bool is_emergency;
	struct floor *floor; /* a reference, or NULL */
	const struct call_owner *owned_as;
	void *owner;
	struct mbuf parties; /* what the record's are in */
};

/* `kind` is static. It does nothing for a call that has had an entry, or when out of memory. */
void ledger_open(struct call *call, const char *kind);
void ledger_note_answer(struct call *call);
void ledger_set_emergency(struct call *call, bool is_emergency);
/* For a call with more parties than its caller and its callee. */
void ledger_add_party(struct call *call, const char *user);
void ledger_set_floor(struct call *call, struct floor *floor);

/* The first leaves a record; `ending` may be NULL. The second is for one that has joined another.
 */
void ledger_close(struct call *call, const struct message *ending);
void ledger_forget(struct call *call);

/* Of the calls that are going on, the oldest first. Only the ledger changes it. */
extern struct list ledger_entries;

/* Prints the page of calls that follows the one numbered `after`. */
int ledger_print(struct re_printf *json, uint64_t after, bool emergencies_only);
size_t ledger_count(void);

/* ENOENT if no call has that ID. */
int ledger_end(struct pl id);

/* Of the calls that were answered. */
extern struct histogram ledger_set_up_times;

/* While set, it sees each record. */
extern void (*ledger_observer)(const struct call_record *record);

/* Stores the next few records that wait. */
void ledger_catch_up(void);

void ledger_start(void);
/* Stores the records that wait. */
void ledger_stop(void);

/* The wall clock has been stepped, and the calls that are going on keep their length. */
void ledger_follow_step(int64_t step_ms);
