/* SIP over TCP and TLS: cuts each connection's bytes into messages, and guards them for libre. */
#pragma once

#include "base/address.h"

/* libre's own handlers for a connection. */
struct stream_user {
	tcp_estab_h *on_established;
	tcp_recv_h *on_bytes;
	tcp_close_h *on_close;
	void *arg;
};

struct stream_setup {
	const void *listener; /* tells the connections of one listen line from those of another */
	struct hop peer;
	bool is_ours; /* we have made the connection */
	size_t body_max;
	struct stream_user user;
};

/* Steps between `connection` and its user, until the user releases it. EMFILE past a limit. */
int streams_add(struct tcp_conn *connection, const struct stream_setup *setup);

void streams_drop(const void *listener);
bool streams_reach(const void *listener, const struct hop *peer);

/* As tls_peer_names, and NULL if there is no such connection. */
const char *streams_certified_names(const struct hop *peer);

/* Someone has authenticated on that connection, so it does not give way to new ones. */
void streams_vouch_for(const struct hop *peer);

/*
 * For a TLS hop. libre would send on any connection whose far end has that address and port, so one
 * that has come from there without the server's certificate is found, and shut.
 */
bool streams_have_impostor(const struct hop *server);

size_t stream_count(void);
