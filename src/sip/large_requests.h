/* RFC 3261 18.1.1: a large request to a server goes by TCP, unless that has failed there. */
#pragma once

#include "base/address.h"

enum {
	LARGE_REQUEST_BYTES = 1300,
	TCP_PATIENCE_MS = 200,
};

/* For a large request on a UDP flow: true, and the flow to try first, if that is TCP. */
bool large_request_takes_tcp(struct flow *tcp, const struct flow *flow);

void large_request_note_failure(const struct hop *tcp);
