/* The INVITE that a client would send for a call that the operator describes. */
#pragma once

#include "call/session_type.h"

struct imagined {
	struct message *invite; /* the caller's to release, also on failure */
	const struct session_type *type;
	bool is_referred;
};

/* `words` are as for `explain`. */
int imagine_call(struct imagined *imagined, struct pl words, struct problem *problem);
