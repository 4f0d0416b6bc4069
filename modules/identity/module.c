/* The identity management server: OpenID Connect (TS 24.482, TS 33.180 annex B). */
#include "call/module.h"
#include "base/text.h"
#include "identity.h"

enum {
	SIGNINGS_MAX = 2048
};

struct identity_settings identity_settings;
struct worker *identity_worker;
char identity_issuer[WEB_URL_SIZE + sizeof(IDENTITY_PATH)];

#define LIVE(field) CONFIG_LIVE(struct identity_settings, field)

static const struct config_key keys[] = {
	{"oidc_client", clients_read, LIVE(clients), .repeatable = true,
	 .clear = config_clear_list},
	{"oidc_default_clients", config_read_switch, LIVE(has_default_clients), "yes"},
	{"oidc_token_lifetime", config_read_number, LIVE(token_lifetime), "3600", 10,
	 TOKEN_LIFETIME_MAX},
	{"oidc_refresh_days", config_read_number, LIVE(refresh_days), "30", 1, 3650},
	{0},
};

static int print_scopes(struct re_printf *pf, void *unused)
{
	int err = 0;

	(void)unused;
	for (unsigned scope = 1; (scope & ALL_SCOPES) && !err; scope <<= 1)
		err = re_hprintf(pf, scope == 1 ? "\"%H\"" : ",\"%H\"", scopes_print, &scope);
	return err;
}

/* OpenID Connect Discovery 3 */
static int print_discovery(struct re_printf *pf, void *unused)
{
	const char *url = web_service->url;

	return re_hprintf(pf,
			  "{\"issuer\":\"%s\","
			  "\"authorization_endpoint\":\"%s" AUTHORISATION_PATH "\","
			  "\"token_endpoint\":\"%s" TOKEN_PATH "\","
			  "\"jwks_uri\":\"%s" KEYS_PATH "\","
			  "\"scopes_supported\":[%H],"
			  "\"response_types_supported\":[\"code\"],"
			  "\"response_modes_supported\":[\"query\"],"
			  "\"grant_types_supported\":[\"authorization_code\",\"refresh_token\"],"
			  "\"acr_values_supported\":[\"" PASSWORD_ACR "\"],"
			  "\"subject_types_supported\":[\"public\"],"
			  "\"id_token_signing_alg_values_supported\":[\"RS256\"],"
			  "\"token_endpoint_auth_methods_supported\":[\"none\"],"
			  "\"code_challenge_methods_supported\":[\"S256\"],"
			  "\"request_uri_parameter_supported\":false}\n",
			  identity_issuer, url, url, url, print_scopes, unused);
}

static void publish(struct web_request *http, re_printf_h *print)
{
	if (web_is_read(http))
		web_respond_with(
			http,
			(struct web_response){200, "Cache-Control: no-cache", "application/json"},
			"%H", print, NULL);
	else
		web_refuse(http, 405, "Allow: GET, HEAD", "This can only be read.");
}

static void serve(struct web_request *http, struct pl rest)
{
	if (text_is(http->path, AUTHORISATION_PATH))
		sign_in_serve(http);
	else if (text_is(http->path, TOKEN_PATH))
		grants_serve(http);
	else if (text_is(http->path, KEYS_PATH))
		publish(http, signing_keys_print);
	else if (text_is(rest, ".well-known/openid-configuration"))
		publish(http, print_discovery);
	else
		web_refuse(http, 404, NULL, "Nothing is served at this path.");
}

static int start(void)
{
	static struct web_route route = {.prefix = IDENTITY_PATH "/", .serve = serve};
	static struct token_issuer issuer = {.is_this_site = true, .verify = revocation_verify};

	re_snprintf(identity_issuer, sizeof(identity_issuer), "%s" IDENTITY_PATH, web_service->url);
	web_service->add_route(&route);
	tokens_add_issuer(&issuer);
	return 0;
}

static int open_keys(struct problem *problem)
{
	int err = worker_alloc(&identity_worker, "identity", SIGNINGS_MAX);

	revocation_open();
	return err ? problem_set(problem, err, "cannot start a thread: %m", err)
		   : signing_keys_open(problem);
}

static void stop(void)
{
	identity_worker = mem_deref(identity_worker);
	revocation_close();
	signing_keys_close();
	codes_close();
	list_flush(&identity_settings.clients);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.needs = "http",
	.keys = keys,
	.settings = &identity_settings,
	.start = start,
	.stop = stop,
	.open = open_keys,
};
