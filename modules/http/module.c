/* HTTP and HTTPS, as one service for the modules that have paths. */
#include "call/module.h"
#include "base/metric.h"
#include "base/settings.h"
#include "base/text.h"
#include "http.h"
#include "libre/certificates.h"
#include "web/addresses.h"
#include "web/server.h"

static struct http_settings {
	struct web_addresses addresses;
	struct web_limits limits;
} http_settings;

static struct web_server *server;
static struct list routes;

#define AT(field) .offset = offsetof(struct http_settings, addresses.field)
#define LIVE(field) CONFIG_LIVE(struct http_settings, limits.field)

static const struct config_key keys[] = {
	{"http_listen", web_read_listener, AT(listeners), .required = true, .repeatable = true,
	 .clear = config_clear_list},
	{"http_url", web_read_origin, AT(url), .clear = config_clear_object},
	{"http_max_connections", config_read_number, LIVE(max_connections), "2048", 1, 16384},
	{"http_max_source_connections", config_read_number, LIVE(max_source_connections), "256", 1,
	 16384},
	{"http_max_source_rate", config_read_number, LIVE(max_source_rate), "500", 1, 1000000},
	{"http_max_body_size", config_read_number, LIVE(max_body_size), "65536", 1024, 1 << 24},
	{"http_idle_timeout", config_read_number, LIVE(idle_timeout), "15", 1, 3600},
	{0},
};

static void add_route(struct web_route *route)
{
	list_append(&routes, &route->le, route);
}

static void serve(struct web_request *request)
{
	for (const struct le *le = routes.head; le; le = le->next) {
		const struct web_route *route = le->data;
		struct pl rest = request->path;

		if (text_skip(&rest, route->prefix)) {
			route->serve(request, rest);
			return;
		}
	}
	web_refuse(request, 404, NULL, "Nothing is served at this path.");
}

static int start(void)
{
	static char url[WEB_URL_SIZE];
	static const struct web_service service = {url, add_route, senders_authorise,
						   senders_asserted_identity, senders_origin};

	re_snprintf(url, sizeof(url), "%H", web_print_url, &http_settings.addresses);
	web_service = &service;
	return 0;
}

static bool is_taken_by_sip(const struct sa *address)
{
	for (const struct le *le = settings->listen.head; le; le = le->next) {
		const struct hop *own = &((const struct address_setting *)le->data)->own.hop;

		if (own->transport != SIP_TRANSP_UDP && sa_cmp(&own->address, address, SA_ALL))
			return true;
	}
	return false;
}

static int check(struct problem *problem)
{
	const struct list *listeners = &http_settings.addresses.listeners;

	for (const struct le *le = listeners->head; le; le = le->next) {
		const struct web_listener *listener = le->data;

		if (listener->is_secure && !certificates_in_use())
			return problem_set(problem, EINVAL,
					   "http_listen https: needs the key tls_certificate; "
					   "mcpttctl renew-certificate makes one");
		if (is_taken_by_sip(&listener->address))
			return problem_set(problem, EINVAL,
					   "http_listen %J: a line listen has that port",
					   &listener->address);
		if (!le->prev && !http_settings.addresses.url &&
		    !sa_isset(&listener->address, SA_ADDR))
			return problem_set(problem, EINVAL,
					   "no client can be told the address %j, so set http_url",
					   &listener->address);
	}
	return 0;
}

static int listen_now(struct problem *problem)
{
	static struct metric refusals = {"http_refused_total", "counter",
					 "HTTP requests and connections refused at a limit."};
	int err = web_server_alloc(&server, "http", &http_settings.limits, serve);

	if (err)
		return problem_set(problem, err, "cannot serve HTTP: %m", err);
	for (const struct le *le = http_settings.addresses.listeners.head; le; le = le->next) {
		const struct web_listener *listener = le->data;

		if ((err = web_server_listen(server, &listener->address, listener->is_secure)))
			return problem_set(problem, err, "http_listen %J: %m", &listener->address,
					   err);
	}
	refusals.value = web_server_refusals(server);
	metric_add(&refusals);
	return 0;
}

static void stop(void)
{
	web_service = NULL;
	server = mem_deref(server);
	list_flush(&http_settings.addresses.listeners);
	mem_deref(http_settings.addresses.url);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &http_settings,
	.start = start,
	.stop = stop,
	.open = listen_now,
	.check = check,
};
