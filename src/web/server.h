/* An HTTP server, on libmicrohttpd. Its sockets and TLS are a worker's, and its handler the loop's.
 */
#pragma once

#include "wire/web.h"

enum {
	WEB_HEADERS_MAX = 24576 /* bytes, with the request line */
};

struct web_limits {
	uint32_t max_connections;
	uint32_t max_source_connections;
	uint32_t max_source_rate; /* requests a second */
	uint32_t max_body_size;
	uint32_t idle_timeout; /* seconds, within which each request must also arrive whole */
};

typedef void(web_handler)(struct web_request *request);

/* A libre object. `name` is its thread's. `limits` is kept, and may change. */
struct web_server;
int web_server_alloc(struct web_server **server, const char *name, const struct web_limits *limits,
		     web_handler *serve);

/* Before the loop runs. A secure one shows whichever certificate is in use at the time. */
int web_server_listen(struct web_server *server, const struct sa *address, bool is_secure);

/* How many requests and connections it has refused at a limit. */
const uint64_t *web_server_refusals(const struct web_server *server);
