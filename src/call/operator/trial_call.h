/* The INVITE that a client would send for a call that the operator describes. */
#pragma once

#include "call/session_type.h"

struct trial_call {
	struct message *invite; /* the caller's to release, also on failure */
	const struct session_type *type;
	const struct trial_kind *kind; /* NULL unless a module's word has said so */
	bool is_referred;
};

/* `words` are as for `explain`. */
int trial_call_read(struct trial_call *trial, struct pl words, struct problem *problem);
