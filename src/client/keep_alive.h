/* Empty datagrams (RFC 6263 4.1), which open a NAT's port and keep it open. */
#pragma once

#include <re.h>

struct keep_alive {
	struct udp_sock *socket;
	struct sa peer;
	uint64_t interval_ms;
	struct tmr timer;
};

/*
 * The first goes at once. The next follow quickly, in case it is lost, and then ever more slowly.
 */
void keep_alive_start(struct keep_alive *keep_alive, struct udp_sock *socket,
		      const struct sa *peer);

void keep_alive_stop(struct keep_alive *keep_alive);
