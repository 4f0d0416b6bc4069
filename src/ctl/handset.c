/* mcpttctl handset: all that a user's handset must be given. */
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/errors.h"
#include "base/text.h"
#include "ctl/authority.h"
#include "ctl/ctl.h"
#include "documents/documents.h"
#include "store/store.h"
#include "store/users.h"
#include "web/addresses.h"
#include "wire/scopes.h"

enum {
	ITEMS_MAX = 24
};

struct card {
	struct item {
		const char *key;
		const char *label; /* NULL for a heading, which `value` is */
		char *value;
	} items[ITEMS_MAX];
	size_t count;
	int err;
};

static void add(struct card *card, const char *key, const char *label, const char *format, ...)
{
	struct item *item = &card->items[card->count++];
	va_list arguments;

	*item = (struct item){key, label};
	va_start(arguments, format);
	error_keep(&card->err, re_vsdprintf(&item->value, format, arguments));
	va_end(arguments);
}

static int print_fingerprint(struct re_printf *pf, const X509 *certificate)
{
	uint8_t sum[EVP_MAX_MD_SIZE];
	unsigned size = 0;
	int err = X509_digest(certificate, EVP_sha256(), sum, &size) ? 0 : ENOMEM;

	for (unsigned i = 0; i < size; i++)
		error_keep(&err, re_hprintf(pf, i ? ":%02X" : "%02X", sum[i]));
	return err;
}

static void add_authority(struct card *card, const char *config_path)
{
	char path[PATH_MAX];
	char whole[PATH_MAX];
	X509 *authority = NULL;

	if (!certificate_files_read(&authority,
				    certificate_files_path(path, config_path, AUTHORITY_FILE),
				    &(struct problem){0})) {
		add(card, "ca", "The site's CA", "%s", realpath(path, whole) ? whole : path);
		add(card, "ca_sha256", "Its SHA-256", "%H", print_fingerprint, authority);
	}
	X509_free(authority);
}

static int print_servers(struct re_printf *pf, const struct site_facts *site)
{
	int err = site->sip_servers[0][0] ? 0 : re_hprintf(pf, "that of the IMS core");

	for (size_t i = 0; i < SITE_SERVERS_MAX && site->sip_servers[i][0]; i++)
		error_keep(&err, re_hprintf(pf, i ? " %s" : "%s", site->sip_servers[i]));
	return err;
}

static void add_sip(struct card *card, const struct user *user)
{
	struct site_facts site;

	site_facts_read(&site);
	add(card, "mcptt_id", "MCPTT ID", "%s", user->id);
	add(card, "sip_uri", "SIP identity", "%s", user->sip_uri);
	add(card, "sip_username", "SIP user name", "%s", strchr(user->sip_uri, ':') + 1);
	add(card, "realm", "Domain and realm", "%s", settings->domain);
	add(card, "sip_servers", "SIP server", "%H", print_servers, &site);
	add(card, "service", "Service identity", "%s", site.service);
}

static void add_sign_in(struct card *card, const struct web_addresses *web)
{
	add(card, "issuer", "OpenID issuer", "%H" IDENTITY_PATH, web_print_url, web);
	add(card, "authorization_endpoint", "Sign-in endpoint", "%H" AUTHORISATION_PATH,
	    web_print_url, web);
	add(card, "token_endpoint", "Token endpoint", "%H" TOKEN_PATH, web_print_url, web);
	add(card, "jwks_uri", "Keys", "%H" KEYS_PATH, web_print_url, web);
	add(card, "scope", "Scope", "%H", scopes_print, &(unsigned){ALL_SCOPES & ~SCOPE_KEYS});
}

static bool certificate_names(const char *path, struct pl host)
{
	X509 *own = NULL;
	char name[SITE_NAME_SIZE];

	if (text_skip(&host, "["))
		host = text_cut(&host, ']');
	pl_strcpy(&host, name, sizeof(name));

	bool names = certificate_files_read(&own, path, &(struct problem){0}) ||
		     X509_check_host(own, name, 0, 0, NULL) == 1 ||
		     X509_check_ip_asc(own, name, 0) == 1;

	X509_free(own);
	return names;
}

/* A plain listener may be for a proxy, which then has the certificate. NULL if all is well. */
static const char *find_obstacle(const struct web_addresses *web, const char *chain,
				 const struct config *config)
{
	char url[WEB_URL_SIZE];
	bool has_plain = false;

	if (!web->listeners.head || !settings_have_module("documents"))
		return "no URL, since the modules http and documents are off; see handsets.md";
	if (!settings_have_module("identity") && !config_has_key(config, "idms_auth_endpoint"))
		return "nowhere to sign in; load the module identity, or set idms_auth_endpoint";
	for (const struct le *le = web->listeners.head; le; le = le->next)
		has_plain |= !((const struct web_listener *)le->data)->is_secure;
	re_snprintf(url, sizeof(url), "%H", web_print_url, web);
	if (!has_plain && strncasecmp(url, "https:", strlen("https:")) != 0)
		return "http_url says http, and the server speaks only https";
	if (!has_plain && chain && !certificate_names(chain, web_host_of(text_of(url))))
		return "the certificate does not name the URL's host; see mcpttctl renew-certificate";
	return NULL;
}

static int fill(struct card *card, const struct user *user, const struct invocation *invocation,
		struct problem *problem)
{
	static const struct config_key keys[] = {
		{"http_listen", web_read_listener, offsetof(struct web_addresses, listeners),
		 .repeatable = true},
		{"http_url", web_read_origin, offsetof(struct web_addresses, url)},
		{0},
	};
	static const struct config_key tls_keys[] = {{"tls_certificate", config_read_path}, {0}};
	struct web_addresses web = {0};
	char *chain = NULL;
	struct pl rest = text_of(user->id + strlen("sip:"));
	struct pl name = text_cut(&rest, '@');
	int64_t mark = 0;
	int err = FIRST_ERROR(config_apply(invocation->config, keys, &web, problem),
			      config_apply(invocation->config, tls_keys, (void *)&chain, problem));
	bool has_web = !err && web.listeners.head;

	store_password_mark(&mark, user->id);
	if (has_web && settings_have_module("documents"))
		add(card, "url", "URL (XCAP root)", "%H" XCAP_PATH, web_print_url, &web);
	add_authority(card, invocation->config_path);
	add(card, "name", "Name", "%r",
	    text_is(rest, settings->domain) ? &name : &(struct pl){user->id, strlen(user->id)});
	add(card, "password", "Password",
	    mark ? "the one that mcpttctl passwd has set; it serves for SIP too"
		 : "none yet; set one with: mcpttctl passwd %s",
	    user->id);

	const char *obstacle = user->is_blocked ? "this user is blocked; see mcpttctl unblock"
						: find_obstacle(&web, chain, invocation->config);

	if (obstacle)
		add(card, "warning", "Warning", "%s", obstacle);
	add(card, NULL, NULL, "For a handset that does not find these by itself:");
	add_sip(card, user);
	if (has_web && settings_have_module("identity"))
		add_sign_in(card, &web);
	list_flush(&web.listeners);
	mem_deref(web.url);
	mem_deref(chain);
	return err ? err : card->err;
}

static void print(const struct card *card, bool json)
{
	for (size_t i = 0; i < card->count; i++) {
		const struct item *item = &card->items[i];

		if (json && item->key)
			re_printf("%s\"%s\":\"%H\"", i ? "," : "{", item->key,
				  output_text_printer(json), item->value);
		else if (!json)
			re_printf(item->key ? "%-18s%H\n" : "\n%s%H\n", item->label,
				  output_text_printer(json), item->value);
	}
	if (json)
		puts("}");
}

int handset_run(const struct invocation *invocation, struct problem *problem)
{
	struct user *user = NULL;
	struct card card = {0};
	int err = store_open_for_editing(settings->profiles_db, problem);

	if (!err)
		err = store_user_named(&user, text_of(invocation->arguments[0]), problem);
	if (!err)
		err = fill(&card, user, invocation, problem);
	if (!err)
		print(&card, invocation->json);
	for (size_t i = 0; i < card.count; i++)
		mem_deref(card.items[i].value);
	mem_deref(user);
	store_close();
	return err;
}
