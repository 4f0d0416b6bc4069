/* What the two sides of the HTTP server share. */
#pragma once

#include <gnutls/gnutls.h>
#include <microhttpd.h>

#include "libre/certificates.h"
#include "web/server.h"

/* A request and its response. While it is the loop's, its connection is suspended. */
struct exchange {
	struct web_request request; /* first, so that a handler's pointer leads here */
	struct le le;
	struct web_server *server;
	struct connection *connection;
	char *target;
	struct mbuf headers;
	struct mbuf body;
	bool is_too_large;
	uint16_t status;
	struct MHD_Response *response;
	size_t response_size;
};

/* handshakes.c: those of TLS that are under way. To forget one, unlink it. */
struct handshake {
	struct le le;
	struct MHD_Connection *theirs;
	gnutls_session_t session;
};

struct handshakes {
	struct list running;
	struct list waiting; /* for the other end */
	bool is_open;
	int epoll; /* of those */
};

/* Adds its descriptor to `epoll`. */
int handshakes_open(struct handshakes *all, int epoll);
void handshakes_add(struct handshakes *all, struct handshake *handshake,
		    struct MHD_Connection *theirs, gnutls_session_t session);
/* Before the daemons run, and after. */
void handshakes_resume_ready(struct handshakes *all);
void handshakes_suspend(struct handshakes *all);
void handshakes_close(struct handshakes *all);

/* The worker's side. The loop touches it only between steps. */
struct connections {
	struct list daemons;
	struct list open;
	struct hash *by_source; /* the same connections */
	uint32_t count;
	struct handshakes handshakes;
	struct list arrived;  /* exchanges for the loop */
	struct list answered; /* and from it */
	struct web_limits limits;
	uint64_t swept_at_ms;
	uint64_t refusals;
	struct certificates *certificates;
	bool has_new_certificates;
	struct tls_credentials *credentials;
};

/* connections.c. The first adds its descriptor to `epoll`, and the second is the pump's step. */
int connections_listen(struct connections *all, int epoll, const struct sa *address,
		       bool is_secure);
int64_t connections_run(struct connections *all);
void connections_close(struct connections *all);

/* responses.c. On failure the exchange has no response, and its connection is closed. */
void responses_make(struct exchange *exchange, const struct web_response *response);

/* tls_credentials.c: OpenSSL's certificate and key, for GnuTLS. A libre object. */
struct tls_credentials {
	char *chain; /* these two are in PEM form */
	char *key;
	gnutls_certificate_credentials_t loaded;
};
int tls_credentials_alloc(struct tls_credentials **credentials,
			  const struct certificates *certificates);
