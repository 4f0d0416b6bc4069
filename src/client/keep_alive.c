#include "client/keep_alive.h"

enum {
	FIRST_INTERVAL_MS = 100,
	LONGEST_INTERVAL_MS = 15000,
};

static void send_one(void *arg)
{
	struct keep_alive *keep_alive = arg;
	uint8_t nothing[1];

	udp_send(keep_alive->socket, &keep_alive->peer, &(struct mbuf){.buf = nothing});
	tmr_start(&keep_alive->timer, keep_alive->interval_ms, send_one, keep_alive);
	keep_alive->interval_ms = MIN(keep_alive->interval_ms * 3, (uint64_t)LONGEST_INTERVAL_MS);
}

void keep_alive_start(struct keep_alive *keep_alive, struct udp_sock *socket, const struct sa *peer)
{
	keep_alive->socket = socket;
	keep_alive->peer = *peer;
	keep_alive->interval_ms = FIRST_INTERVAL_MS;
	send_one(keep_alive);
}

void keep_alive_stop(struct keep_alive *keep_alive)
{
	tmr_cancel(&keep_alive->timer);
}
