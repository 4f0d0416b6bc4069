/* Figures for Prometheus, and a page for people, by HTTP. Nothing can be changed here. */
#include "call/module.h"
#include "base/address.h"
#include "base/syntax.h"
#include "base/text.h"
#include "metrics.h"
#include "web/server.h"

enum {
	DEFAULT_PORT = 9464
};

static struct metrics_settings {
	struct sa listen;
} metrics_settings;

static const struct web_limits web_limits = {.max_connections = 64,
					     .max_source_connections = 32,
					     .max_source_rate = 100,
					     .max_body_size = 1024,
					     .idle_timeout = 15};
static struct web_server *server;

static int read_listen(void *field, const struct config_value *value, struct problem *expected)
{
	struct pl host;
	uint16_t port;

	if (syntax_host_port(value->text, &host, &port) ||
	    address_read(field, host, port ? port : DEFAULT_PORT))
		return problem_set(expected, EINVAL,
				   "expected an address and a port, such as 127.0.0.1:9464");
	return 0;
}

static void owns_nothing(void *field)
{
	(void)field;
}

static const struct config_key keys[] = {
	{"metrics_listen", read_listen, offsetof(struct metrics_settings, listen), "127.0.0.1",
	 .clear = owns_nothing},
	{0},
};

/* Another site could point a name of its own at loopback, and read the page through a browser. */
static bool is_addressed_to_us(const struct web_request *request)
{
	struct pl header = web_header(request, "Host");
	struct sa address;
	struct pl host;
	uint16_t port;

	bool is_loopback = sa_is_loopback(&metrics_settings.listen) ||
			   sa_in(&metrics_settings.listen) >> 24 == 127;

	return !header.p || !is_loopback ||
	       (!syntax_host_port(header, &host, &port) &&
		(text_is(host, "localhost") || !address_read(&address, host, 0)));
}

static void respond(struct web_request *request, const char *type, re_printf_h *print)
{
	static const char headers[] =
		"Cache-Control: no-store\nContent-Security-Policy: default-src 'none'; "
		"style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'\n";

	web_respond_with(request, (struct web_response){200, headers, type}, "%H", print, NULL);
}

static void serve(struct web_request *request)
{
	if (!web_is_read(request))
		web_refuse(request, 405, "Allow: GET, HEAD", "Nothing can be changed here.");
	else if (!pl_strcmp(&request->path, "/metrics"))
		respond(request, "text/plain; version=0.0.4; charset=utf-8", prometheus_print);
	else if (pl_strcmp(&request->path, "/"))
		web_refuse(request, 404, NULL, "There are only / and /metrics here.");
	else if (!is_addressed_to_us(request))
		web_refuse(request, 421, NULL,
			   "Ask for this page by its address, or as localhost.");
	else
		respond(request, "text/html; charset=utf-8", page_print);
}

static int start(void)
{
	prometheus_open();
	return 0;
}

static int listen_now(struct problem *problem)
{
	int err = web_server_alloc(&server, "metrics", &web_limits, serve);

	if (!err)
		err = web_server_listen(server, &metrics_settings.listen, false);
	page_open();
	return err ? problem_set(problem, err, "metrics_listen %J: %m", &metrics_settings.listen,
				 err)
		   : 0;
}

static void stop(void)
{
	server = mem_deref(server);
	page_close();
	prometheus_close();
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &metrics_settings,
	.start = start,
	.stop = stop,
	.open = listen_now,
};
