#include "client/mcptt/keep_alive.h"

enum {
	FIRST_INTERVAL_MS = 100,
	LONGEST_INTERVAL_MS = 15000,
};

/* An empty receiver report, which RTP's port may carry too (RFC 5761), and the floor's. */
static void send_one(void *arg)
{
	struct keep_alive *keep_alive = arg;
	uint32_t event_report[] = {htonl((uint32_t)RTP_VERSION << 30 | RTCP_RR << 16 | 1),
				   htonl(keep_alive->ssrc)};

	udp_send(keep_alive->socket, &keep_alive->peer,
		 &(struct mbuf){(uint8_t *)event_report, sizeof(event_report), 0,
				sizeof(event_report)});
	tmr_start(&keep_alive->timer, keep_alive->interval_ms, send_one, keep_alive);
	keep_alive->interval_ms = MIN(keep_alive->interval_ms * 3, (uint64_t)LONGEST_INTERVAL_MS);
}

void keep_alive_start(struct keep_alive *keep_alive, struct udp_sock *socket, const struct sa *peer,
		      uint32_t ssrc)
{
	keep_alive->ssrc = ssrc;
	keep_alive->socket = socket;
	keep_alive->peer = *peer;
	keep_alive->interval_ms = FIRST_INTERVAL_MS;
	send_one(keep_alive);
}

void keep_alive_stop(struct keep_alive *keep_alive)
{
	tmr_cancel(&keep_alive->timer);
}
