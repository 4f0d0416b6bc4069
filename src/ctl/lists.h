/* The lists that the server gives page by page, and what the operator wants of them. */
#pragma once

#include "ctl/ctl.h"
#include "ctl/search.h"

struct wanted {
	struct search *search; /* NULL for all */
	uint64_t count;
	struct period period;
	bool has_count; /* that the operator has given */
};

/* Reads [TEXT] [COUNT], --since and --until. The search is the caller's to release, also on
 * failure. */
int wanted_read(struct wanted *wanted, const struct invocation *invocation,
		struct problem *problem);

struct gathering {
	const char *command;
	/* Adds to a row before it is searched. It may be NULL. */
	int (*prepare)(struct odict *row);
	int (*take)(struct odict *row, void *arg);
	void *arg;
};

int lists_gather(const struct gathering *gathering, const struct wanted *wanted,
		 struct problem *problem);

/*
 * attendance.c: has the search find all of each call that somebody whom it finds has been in. The
 * server need not be running. End with store_close.
 */
void attendance_widen(const struct wanted *wanted);

/* causes.c. For "%H": why a call has ended or was refused, in words. */
int cause_print(struct re_printf *pf, const char *cause);
