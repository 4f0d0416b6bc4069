/* What the checks of a trial call have found. */
#pragma once

#include "call/explain.h"

struct explanation {
	struct mbuf steps; /* JSON objects, with commas between them */
	int err;
	char *elsewhere;
	bool reaches_someone;
	/* The first refusal. */
	uint16_t status;
	unsigned warning;
	char *advice;
	char *sql;
};
