/* The connections of one address share a quarter of the loop's time, a millisecond at most. */
#pragma once

#include <re.h>

/* Embed it, zeroed. */
struct turn {
	struct le le;
	struct sharers *sharers;
	void (*resume)(void *arg);
	void *arg;
};

int turn_join(struct turn *turn, const struct sa *address, void (*resume)(void *arg), void *arg);
void turn_leave(struct turn *turn);

/* How many have joined from its address, itself among them. */
size_t turn_sharers(const struct turn *turn);

/* If it is not, `resume` is called when it is. */
bool turn_is_now(struct turn *turn);

/* Counts the time since clock_stopwatch_us gave `began_us`. */
void turn_spend(struct turn *turn, uint64_t began_us);
