/* The HTTP server's side on the loop: handing requests to the handler, and responses back. */
#include "base/clock.h"
#include "base/fingerprint.h"
#include "base/meter.h"
#include "base/text.h"
#include "web/pump.h"
#include "web/server_private.h"

enum {
	SECOND_US = 1000000,
	BURST_US = 2 * SECOND_US,
	TURN_US = 200, /* for handlers, after which speech and SIP have the loop */
};

struct web_server {
	struct connections connections;
	struct pump *pump;
	const struct web_limits *limits;
	web_handler *serve;
	struct list waiting; /* exchanges, in the order of their life */
	struct list served;
	struct list answered;
	struct tmr turn;
	uint64_t refusals;
};

static void move_all(struct list *to, struct list *from)
{
	for (struct le *le; (le = from->head);) {
		list_unlink(le);
		list_append(to, le, le->data);
	}
}

static void respond(struct web_request *request, const struct web_response *response)
{
	struct exchange *exchange = (struct exchange *)request;
	struct web_server *server = exchange->server;

	responses_make(exchange, response);
	list_unlink(&exchange->le);
	list_append(&server->answered, &exchange->le, exchange);
	pump_wake(server->pump);
}

static bool is_within_rate(struct web_server *server, const struct sa *source)
{
	bool is_within = meter_charge(fingerprint_of_host(source, (uintptr_t)server),
				      SECOND_US / server->limits->max_source_rate, BURST_US);

	server->refusals += !is_within;
	return is_within;
}

static void serve_some(void *arg)
{
	struct web_server *server = arg;
	uint64_t began_us = clock_stopwatch_us();

	for (struct exchange *exchange; (exchange = list_ledata(server->waiting.head));) {
		if (clock_stopwatch_us() - began_us > TURN_US) {
			tmr_start(&server->turn, 1, serve_some, server);
			return;
		}
		list_unlink(&exchange->le);
		list_append(&server->served, &exchange->le, exchange);
		exchange->server = server;
		exchange->request.respond = respond;
		if (is_within_rate(server, &exchange->request.source))
			server->serve(&exchange->request);
		else
			web_refuse(&exchange->request, 429, "Retry-After: 1",
				   "There are too many requests.");
	}
}

static void follow_certificates(struct connections *all)
{
	struct certificates *in_use = (struct certificates *)certificates_in_use();

	if (in_use && in_use != all->certificates) {
		all->has_new_certificates = all->certificates != NULL;
		SHARE(all->certificates, in_use);
	}
}

static void prepare(void *arg)
{
	struct web_server *server = arg;
	struct connections *all = &server->connections;

	all->limits = *server->limits;
	follow_certificates(all);
	move_all(&all->answered, &server->answered);
}

static int64_t run(void *server)
{
	return connections_run(&((struct web_server *)server)->connections);
}

static void collect(void *arg)
{
	struct web_server *server = arg;

	server->refusals += server->connections.refusals;
	server->connections.refusals = 0;
	move_all(&server->waiting, &server->connections.arrived);
	if (server->waiting.head && !tmr_isrunning(&server->turn))
		tmr_start(&server->turn, 0, serve_some, server);
}

static void server_destroy(void *arg)
{
	struct web_server *server = arg;

	mem_deref(server->pump);
	tmr_cancel(&server->turn);
	prepare(server);
	move_all(&server->connections.arrived, &server->waiting);
	move_all(&server->connections.arrived, &server->served);
	connections_close(&server->connections);
}

int web_server_alloc(struct web_server **result, const char *name, const struct web_limits *limits,
		     web_handler *serve)
{
	static const struct pump_steps steps = {prepare, collect, run};
	struct web_server *server = mem_zalloc(sizeof(*server), server_destroy);

	if (!server)
		return ENOMEM;
	server->limits = limits;
	server->serve = serve;

	int err = pump_alloc(&server->pump, name, &steps, server);

	*result = err ? mem_deref(server) : server;
	return err;
}

int web_server_listen(struct web_server *server, const struct sa *address, bool is_secure)
{
	follow_certificates(&server->connections);
	return connections_listen(&server->connections, pump_epoll(server->pump), address,
				  is_secure);
}

const uint64_t *web_server_refusals(const struct web_server *server)
{
	return &server->refusals;
}
