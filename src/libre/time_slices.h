/* The connections of one address share a quarter of the loop's time, a millisecond at most. */
#pragma once

#include <re.h>

/* Embed it, zeroed. */
struct time_slice {
	struct le le;
	struct sharers *sharers;
	void (*resume)(void *arg);
	void *arg;
};

int time_slice_join(struct time_slice *slice, const struct sa *address, void (*resume)(void *arg),
		    void *arg);
void time_slice_leave(struct time_slice *slice);

/* How many have joined from its address, itself among them. */
size_t time_slice_sharers(const struct time_slice *slice);

/* If it is not, `resume` is called when it is. */
bool time_slice_is_now(struct time_slice *slice);

/* Counts the time since clock_stopwatch_us gave `began_us`. */
void time_slice_spend(struct time_slice *slice, uint64_t began_us);
