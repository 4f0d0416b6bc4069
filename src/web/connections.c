/* The HTTP server's side on the worker: connections and their limits, and reading each request. */
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "web/pump.h"
#include "web/server_private.h"

enum {
	SWEEP_MS = 1000,
	/* So many past a limit are told why. Any more are closed unanswered. */
	TOLD_IN_ALL = 64,
	TOLD_OF_ONE_SOURCE = 16,
	TOLD_WITHIN_MS = 2000,
	SLOWEST_BYTES_A_MS = 2,
	CONNECTION_MEMORY = WEB_HEADERS_MAX + 16384,
	BACKLOG = 4096,
	SOURCE_BUCKETS = 256,
};

/* Of what a client offers, we take what costs us least. */
#define TLS_CHOICES \
	"NORMAL:-VERS-TLS1.0:-VERS-TLS1.1:%SERVER_PRECEDENCE:" \
	"-CIPHER-ALL:+AES-128-GCM:+CHACHA20-POLY1305:+AES-256-GCM:" \
	"-GROUP-ALL:+GROUP-X25519:+GROUP-SECP256R1:+GROUP-SECP384R1"

struct daemon {
	struct le le;
	struct MHD_Daemon *running;
};

struct connection {
	struct le le;
	struct le of_source;
	struct connections *all;
	struct MHD_Connection *theirs;
	struct sa source;
	uint64_t deadline_ms; /* 0 while the loop has its request */
	uint16_t refusal;     /* for having come past a limit, or 0 */
	struct tls_credentials *credentials;
	struct handshake handshake;
};

static uint32_t count_of_source(const struct connections *all, const struct sa *source)
{
	uint32_t count = 0;

	for (const struct le *le = list_head(hash_list(all->by_source, sa_hash(source, SA_ADDR)));
	     le; le = le->next)
		count += sa_cmp(&((const struct connection *)le->data)->source, source, SA_ADDR);
	return count;
}

static enum MHD_Result may_connect(void *arg, const struct sockaddr *address, socklen_t length)
{
	struct connections *all = arg;
	struct sa source;

	(void)length;
	if (sa_set_sa(&source, address))
		return MHD_NO;

	bool may = all->count < all->limits.max_connections + TOLD_IN_ALL &&
		   count_of_source(all, &source) <
			   all->limits.max_source_connections + TOLD_OF_ONE_SOURCE;

	all->refusals += !may;
	return may ? MHD_YES : MHD_NO;
}

static void allow_time(const struct connections *all, struct connection *connection, size_t to_send)
{
	connection->deadline_ms =
		clock_monotonic_ms() + to_send / SLOWEST_BYTES_A_MS +
		(connection->refusal ? TOLD_WITHIN_MS : all->limits.idle_timeout * 1000ULL);
}

static void connection_destroy(void *arg)
{
	struct connection *connection = arg;

	connection->all->count--;
	list_unlink(&connection->le);
	hash_unlink(&connection->of_source);
	list_unlink(&connection->handshake.le);
	mem_deref(connection->credentials);
}

/* NULL when out of memory. */
static struct connection *connection_alloc(struct connections *all, struct MHD_Connection *theirs)
{
	struct connection *connection = mem_zalloc(sizeof(*connection), connection_destroy);
	const union MHD_ConnectionInfo *tls =
		MHD_get_connection_info(theirs, MHD_CONNECTION_INFO_GNUTLS_SESSION);

	if (!connection)
		return NULL;
	connection->all = all;
	connection->theirs = theirs;
	sa_set_sa(&connection->source,
		  MHD_get_connection_info(theirs, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr);

	connection->refusal =
		count_of_source(all, &connection->source) >= all->limits.max_source_connections
			? 429
		: all->count >= all->limits.max_connections ? 503
							    : 0;
	allow_time(all, connection, 0);
	list_append(&all->open, &connection->le, connection);
	hash_append(all->by_source, sa_hash(&connection->source, SA_ADDR), &connection->of_source,
		    connection);
	all->count++;
	/* The daemon itself knows only the certificate that it started with. */
	if (tls && tls->tls_session) {
		connection->credentials = mem_ref(all->credentials);
		gnutls_credentials_set(tls->tls_session, GNUTLS_CRD_CERTIFICATE,
				       all->credentials->loaded);
		handshakes_add(&all->handshakes, &connection->handshake, theirs, tls->tls_session);
	}
	return connection;
}

static void on_connection(void *all, struct MHD_Connection *theirs, void **connection,
			  enum MHD_ConnectionNotificationCode news)
{
	*connection = news == MHD_CONNECTION_NOTIFY_STARTED ? connection_alloc(all, theirs)
							    : mem_deref(*connection);
}

static void exchange_destroy(void *arg)
{
	struct exchange *exchange = arg;

	if (exchange->response)
		MHD_destroy_response(exchange->response);
	mem_deref(exchange->target);
	mbuf_reset(&exchange->headers);
	mbuf_reset(&exchange->body);
}

/* Only here does the target still have its escapes. */
static void *on_request_line(void *unused, const char *target, struct MHD_Connection *theirs)
{
	struct exchange *exchange = mem_zalloc(sizeof(*exchange), exchange_destroy);

	(void)unused;
	if (!exchange)
		return NULL;
	exchange->connection =
		MHD_get_connection_info(theirs, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
	return !exchange->connection || str_dup(&exchange->target, target) ? mem_deref(exchange)
									   : exchange;
}

static void on_completed(void *all, struct MHD_Connection *theirs, void **arg,
			 enum MHD_RequestTerminationCode how)
{
	struct exchange *exchange = *arg;

	(void)theirs;
	(void)how;
	if (exchange)
		allow_time(all, exchange->connection, 0);
	*arg = mem_deref(exchange);
}

static enum MHD_Result keep_header(void *headers, enum MHD_ValueKind kind, const char *name,
				   const char *value)
{
	(void)kind;
	return mbuf_printf(headers, "%s: %s\n", name, value) ? MHD_NO : MHD_YES;
}

static enum MHD_Result send_response(const struct connections *all, struct exchange *exchange)
{
	struct connection *connection = exchange->connection;

	if (!exchange->response)
		return MHD_NO;
	/* Idle connections must not keep the next handsets out. */
	if (connection->refusal || all->count > all->limits.max_connections * 3 / 4)
		MHD_add_response_header(exchange->response, "Connection", "close");
	allow_time(all, connection, exchange->response_size);
	return MHD_queue_response(connection->theirs, exchange->status, exchange->response);
}

static enum MHD_Result refuse(struct connections *all, struct exchange *exchange, uint16_t status)
{
	const char *why = status == 413	  ? "The body is too large.\n"
			  : status == 431 ? "The headers are too large.\n"
					  : "There are too many connections.\n";

	all->refusals++;
	responses_make(exchange,
		       &(struct web_response){
			       status, exchange->connection->refusal ? "Retry-After: 2" : NULL,
			       "text/plain", text_of(why)});
	return send_response(all, exchange);
}

static enum MHD_Result take_head(struct connections *all, struct exchange *exchange,
				 const char *method)
{
	struct web_request *request = &exchange->request;
	struct connection *connection = exchange->connection;
	uint64_t length;

	MHD_get_connection_values(connection->theirs, MHD_HEADER_KIND, keep_header,
				  &exchange->headers);
	request->method = method;
	request->source = connection->source;
	request->headers = (struct pl){(const char *)exchange->headers.buf, exchange->headers.end};
	request->query = text_of(exchange->target);
	/* RFC 9112 3.2.2 */
	if (text_skip(&request->query, "http://") || text_skip(&request->query, "https://"))
		request->query = text_of(strchr(request->query.p, '/'));
	request->path = text_cut(&request->query, '?');
	if (connection->refusal)
		return refuse(all, exchange, connection->refusal);
	if (request->headers.l + strlen(exchange->target) > WEB_HEADERS_MAX)
		return refuse(all, exchange, 431);
	if (text_number(web_header(request, "Content-Length"), all->limits.max_body_size,
			&length) == ERANGE)
		return refuse(all, exchange, 413);
	return MHD_YES;
}

static enum MHD_Result on_request(void *arg, struct MHD_Connection *theirs, const char *path,
				  const char *method, const char *version, const char *piece,
				  size_t *piece_size, void **context)
{
	struct connections *all = arg;
	struct exchange *exchange = *context;
	size_t size = *piece_size;

	(void)path;
	(void)version;
	*piece_size = 0;
	if (!exchange)
		return MHD_NO;
	if (!exchange->request.method)
		return take_head(all, exchange, method);
	if (exchange->status)
		return send_response(all, exchange);
	/* No response can be sent in the middle of a body, so one in chunks is read to its end. */
	exchange->is_too_large |= exchange->body.end + size > all->limits.max_body_size;
	if (size)
		return exchange->is_too_large || !mbuf_write_mem(&exchange->body,
								 (const uint8_t *)piece, size)
			       ? MHD_YES
			       : MHD_NO;
	if (exchange->is_too_large)
		return refuse(all, exchange, 413);
	exchange->request.body = (struct pl){(const char *)exchange->body.buf, exchange->body.end};
	exchange->connection->deadline_ms = 0;
	MHD_suspend_connection(theirs);
	list_append(&all->arrived, &exchange->le, exchange);
	return MHD_YES;
}

/* libmicrohttpd's own timeout starts again with each byte, so a trickle would outlast it. */
static void close_overdue(struct connections *all)
{
	all->swept_at_ms = clock_monotonic_ms();
	for (const struct le *le = all->open.head; le; le = le->next) {
		const struct connection *connection = le->data;

		if (connection->deadline_ms && connection->deadline_ms <= all->swept_at_ms)
			shutdown(MHD_get_connection_info(connection->theirs,
							 MHD_CONNECTION_INFO_CONNECTION_FD)
					 ->connect_fd,
				 SHUT_RDWR);
	}
}

int64_t connections_run(struct connections *all)
{
	bool has_more = false;

	if (all->has_new_certificates && all->credentials)
		tls_credentials_alloc(&all->credentials, all->certificates);
	all->has_new_certificates = false;
	for (struct exchange *exchange; (exchange = list_ledata(all->answered.head));) {
		list_unlink(&exchange->le);
		MHD_resume_connection(exchange->connection->theirs);
	}
	if (clock_monotonic_ms() - all->swept_at_ms >= SWEEP_MS)
		close_overdue(all);
	handshakes_resume_ready(&all->handshakes);
	for (const struct le *le = all->daemons.head; le; le = le->next)
		MHD_run(((const struct daemon *)le->data)->running);
	handshakes_suspend(&all->handshakes);
	for (const struct le *le = all->daemons.head; le; le = le->next) {
		struct MHD_Daemon *running = ((const struct daemon *)le->data)->running;
		MHD_UNSIGNED_LONG_LONG due_in_ms;

		has_more |= MHD_get_timeout(running, &due_in_ms) == MHD_YES && !due_in_ms;
	}
	return has_more ? 0 : all->open.head ? SWEEP_MS : PUMP_RESTS;
}

/* libmicrohttpd would open it too, but does not say why that fails. */
static int open_socket(int *result, const struct sa *address)
{
	const int on = 1;
	int fd = socket(sa_af(address), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return errno;
	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
	if (sa_af(address) == AF_INET6)
		setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof(on));

	int err = bind(fd, &address->u.sa, address->len) || listen(fd, BACKLOG) ? errno : 0;

	if (err)
		close(fd);
	*result = fd;
	return err;
}

static struct MHD_Daemon *start_daemon(struct connections *all, int fd, bool is_secure)
{
	const struct tls_credentials *tls =
		is_secure ? all->credentials : &(struct tls_credentials){0};
	struct MHD_OptionItem tls_options[] = {
		{is_secure ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, tls->chain},
		{MHD_OPTION_HTTPS_MEM_KEY, 0, tls->key},
		{MHD_OPTION_HTTPS_PRIORITIES, 0, (void *)TLS_CHOICES},
		{MHD_OPTION_END},
	};

	return MHD_start_daemon(
		MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | (is_secure ? MHD_USE_TLS : 0), 0,
		may_connect, all, on_request, all, MHD_OPTION_LISTEN_SOCKET, fd,
		MHD_OPTION_CONNECTION_LIMIT, (unsigned)INT32_MAX,
		MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_MEMORY,
		MHD_OPTION_NOTIFY_CONNECTION, on_connection, all, MHD_OPTION_URI_LOG_CALLBACK,
		on_request_line, NULL, MHD_OPTION_NOTIFY_COMPLETED, on_completed, all,
		MHD_OPTION_ARRAY, tls_options, MHD_OPTION_END);
}

static void daemon_destroy(void *arg)
{
	struct daemon *daemon = arg;

	if (daemon->running)
		MHD_stop_daemon(daemon->running);
}

int connections_listen(struct connections *all, int epoll, const struct sa *address, bool is_secure)
{
	struct daemon *daemon = mem_zalloc(sizeof(*daemon), daemon_destroy);
	int err = daemon ? 0 : ENOMEM;
	int fd = -1;

	if (!err && !all->by_source)
		err = hash_alloc(&all->by_source, SOURCE_BUCKETS);
	if (!err && is_secure && !all->credentials)
		err = all->certificates
			      ? tls_credentials_alloc(&all->credentials, all->certificates)
			      : ENOKEY;
	if (!err && is_secure)
		err = handshakes_open(&all->handshakes, epoll);
	if (!err)
		err = open_socket(&fd, address);
	if (!err && !(daemon->running = start_daemon(all, fd, is_secure)))
		err = ENOTSUP;
	if (!err &&
	    epoll_ctl(epoll, EPOLL_CTL_ADD,
		      MHD_get_daemon_info(daemon->running, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
		      &(struct epoll_event){EPOLLIN}))
		err = errno;
	if (err)
		mem_deref(daemon);
	else
		list_append(&all->daemons, &daemon->le, daemon);
	return err;
}

/* A daemon must not stop while it has a suspended connection. */
void connections_close(struct connections *all)
{
	do {
		for (struct exchange *exchange; (exchange = list_ledata(all->arrived.head));) {
			list_unlink(&exchange->le);
			responses_make(exchange, &(struct web_response){503, "Connection: close"});
			list_append(&all->answered, &exchange->le, exchange);
		}
		all->limits.max_connections = 0;
		connections_run(all);
	} while (all->arrived.head);
	handshakes_close(&all->handshakes);
	list_flush(&all->daemons);
	mem_deref(all->by_source);
	mem_deref(all->credentials);
	mem_deref(all->certificates);
}
