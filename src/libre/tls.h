/* TLS on a connection, by OpenSSL. libre's own checks no name, and cannot change certificates. */
#pragma once

#include "libre/certificates.h"

struct tls_session;

/*
 * From now on, all that is sent on a new `connection` is encrypted. `*session` is a libre object,
 * to be released first. If we have made the connection, the handshake begins at the first tls_read,
 * and the peer must be `host`, unless that is NULL.
 */
int tls_open(struct tls_session **session, struct tcp_conn *connection, const struct sa *peer,
	     bool is_ours, const char *host);

/* Takes bytes from the network. */
int tls_feed(struct tls_session *session, const struct mbuf *bytes);
size_t tls_unread(const struct tls_session *session);

/*
 * Does one step of the handshake, or appends one record to `plain`. EAGAIN when that needs more
 * bytes. Any other failure has been logged, and ends the session.
 */
int tls_read(struct tls_session *session, struct mbuf *plain);

/* NULL during the handshake. Then the names of the peer's verified certificate, or "" for none. */
const char *tls_peer_names(const struct tls_session *session);

/* Whether its certificate is one that we would accept, had we made the connection. */
bool tls_is_with_server(const struct tls_session *session);
