/* SIP over TCP: cuts each connection's bytes into messages, and guards them on the way to libre. */
#pragma once

#include <re.h>

enum {
	STREAMS_MAX = 8192 /* connections for one listen line */
};

/* libre's own handlers for a connection. */
struct stream_user {
	tcp_estab_h *on_established;
	tcp_recv_h *on_bytes;
	tcp_close_h *on_close;
	void *arg;
};

struct streams;

int streams_alloc(struct streams **streams, size_t body_max,
		  void (*on_dropped)(const struct sa *source));

/* Steps between `connection` and its user, until the user releases it. */
int streams_add(struct streams *streams, struct tcp_conn *connection, const struct sa *peer,
		const struct stream_user *user);

bool streams_reach(const struct streams *streams, const struct sa *peer);
