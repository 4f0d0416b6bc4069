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

/* For a connection that we open. */
struct dialling {
	const char *name;     /* that its TLS certificate must have; may be NULL */
	uint32_t patience_ms; /* for it to connect; 0 leaves that to the kernel */
};

struct stream_setup {
	const void *listener; /* tells the connections of one listen line from those of another */
	struct hop peer;
	bool is_ours;		  /* we have made the connection */
	struct dialling dialling; /* its name is borrowed only for streams_add */
	size_t body_max;
	struct stream_user user;
};

/* Steps between a new `connection` and its user, until the user releases it. EMFILE past a limit.
 */
int streams_add(struct tcp_conn *connection, const struct stream_setup *setup);

void streams_drop(const void *listener);

enum stream_state {
	STREAM_ABSENT,
	STREAM_CONNECTING,
	STREAM_CONNECTED,
};

enum stream_state streams_state(const void *listener, const struct hop *peer);

/* Closes the connection with `peer` if the kernel has had to repeat what we sent, and in vain. */
void streams_close_stalled(const void *listener, const struct hop *peer);

/* If set, it is told when a connection has ended. libre tells nobody who has sent on it. */
extern void (*streams_on_loss)(const struct hop *peer);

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
