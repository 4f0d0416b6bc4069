/* The lists that the server gives page by page, and what the operator wants of them. */
#pragma once

#include "ctl/ctl.h"

struct wanted {
	const char *text; /* NULL for all */
	uint64_t count;
	struct period period;
};

/* Reads [TEXT] [COUNT], --since and --until. */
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

/* causes.c. For "%H": why a call has ended or was refused, in words. */
int cause_print(struct re_printf *pf, const char *cause);
