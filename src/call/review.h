/* A pass over a table of the state, a batch in each turn of the loop, after a start or an edit. */
#pragma once

#include "wire/uri_list.h"

/* Set the first three, and leave the rest zero. */
struct review {
	int (*list)(struct uri_list **batch, const char *after, const void *arg);
	/* If it fails, the batch is tried again a second later. */
	int (*check)(const char *identity, const void *arg);
	const void *arg;

	char *last;
	struct tmr timer;
};

/* From the beginning, also if it is under way. */
void review_start(struct review *review, uint64_t delay_ms);
void review_stop(struct review *review);
