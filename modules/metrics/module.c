/* Figures for Prometheus, and a page for people, by HTTP. Nothing can be changed here. */
#include "call/module.h"
#include "base/address.h"
#include "base/syntax.h"
#include "base/text.h"
#include "metrics.h"

enum {
	DEFAULT_PORT = 9464
};

static struct metrics_settings {
	struct sa listen;
} metrics_settings;

static struct http_sock *listener;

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
static bool is_addressed_to_us(const struct http_msg *request)
{
	const struct http_hdr *header = http_msg_hdr(request, HTTP_HDR_HOST);
	struct sa address;
	struct pl host;
	uint16_t port;

	bool is_loopback = sa_is_loopback(&metrics_settings.listen) ||
			   sa_in(&metrics_settings.listen) >> 24 == 127;

	return !header || !is_loopback ||
	       (!syntax_host_port(header->val, &host, &port) &&
		(text_is(host, "localhost") || !address_read(&address, host, 0)));
}

static void respond(struct http_conn *connection, const struct http_msg *request, const char *type,
		    re_printf_h *print)
{
	struct mbuf body = {0};

	if (mbuf_printf(&body, "%H", print, NULL))
		http_ereply(connection, 500, "Internal Server Error");
	else
		http_reply(
			connection, 200, "OK",
			"Content-Type: %s; charset=utf-8\r\nCache-Control: no-store\r\n"
			"Content-Security-Policy: default-src 'none'; style-src 'unsafe-inline'; "
			"img-src data:; frame-ancestors 'none'\r\n"
			"X-Content-Type-Options: nosniff\r\nContent-Length: %zu\r\n\r\n%b",
			type, body.end, body.buf, pl_strcmp(&request->met, "HEAD") ? body.end : 0);
	mbuf_reset(&body);
}

static void on_request(struct http_conn *connection, const struct http_msg *request, void *unused)
{
	(void)unused;
	if (pl_strcmp(&request->met, "GET") && pl_strcmp(&request->met, "HEAD"))
		http_reply(connection, 405, "Method Not Allowed",
			   "Allow: GET, HEAD\r\nContent-Length: 0\r\n\r\n");
	else if (!pl_strcmp(&request->path, "/metrics"))
		respond(connection, request, "text/plain; version=0.0.4", prometheus_print);
	else if (pl_strcmp(&request->path, "/"))
		http_ereply(connection, 404, "Not Found");
	else if (!is_addressed_to_us(request))
		http_ereply(connection, 421, "Ask for this page by its address, or as localhost");
	else
		respond(connection, request, "text/html", page_print);
}

static int start(void)
{
	prometheus_open();
	return 0;
}

static int listen_now(struct problem *problem)
{
	int err = http_listen(&listener, &metrics_settings.listen, on_request, NULL);

	page_open();
	return err ? problem_set(problem, err, "metrics_listen %J: %m", &metrics_settings.listen,
				 err)
		   : 0;
}

static void stop(void)
{
	listener = mem_deref(listener);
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
