/* Packets that carry nothing, and open a NAT's port and keep it open (RFC 6263). */
#pragma once

#include <re.h>

struct keep_alive {
	struct udp_sock *socket;
	struct sa peer;
	uint32_t ssrc;
	uint64_t interval_ms;
	struct tmr timer;
};

/*
 * The first goes at once. The next follow quickly, in case it is lost, and then ever more slowly.
 * By `ssrc` a server knows the stream again, if the NAT gives it another port.
 */
void keep_alive_start(struct keep_alive *keep_alive, struct udp_sock *socket, const struct sa *peer,
		      uint32_t ssrc);

void keep_alive_stop(struct keep_alive *keep_alive);
