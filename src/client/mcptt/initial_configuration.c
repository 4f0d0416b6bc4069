#include "client/mcptt/initial_configuration.h"

#include <string.h>

#include "base/errors.h"
#include "base/identity.h"
#include "base/text.h"
#include "web/addresses.h"
#include "wire/web.h"
#include "wire/xml.h"

enum {
	DOCUMENT_MAX = 262144
};

int initial_configuration_fetch(struct fetch **fetch, const char *url, const char *device,
				const struct fetch_plan *plan)
{
	struct fetch_plan whole = *plan;
	bool has_path = strchr(strstr(url, "://") + strlen("://"), '/') != NULL;
	char *path = NULL;
	int err = re_sdprintf(&path, "%s%s/org.3gpp.mcptt.ue-init-config/users/sip:%H/%H", url,
			      has_path ? "" : XCAP_PATH, web_escape, device, web_escape, device);

	whole.url = path;
	whole.max_size = DOCUMENT_MAX;
	if (!err)
		err = fetch_start(fetch, &whole);
	mem_deref(path);
	return err;
}

static void configuration_destroy(void *arg)
{
	struct initial_configuration *configuration = arg;

	mem_deref(configuration->domain);
	mem_deref(configuration->service);
	mem_deref(configuration->cms);
	mem_deref(configuration->gms);
	mem_deref(configuration->cms_root);
	mem_deref(configuration->gms_root);
	mem_deref(configuration->authorisation_endpoint);
	mem_deref(configuration->token_endpoint);
	mem_deref(configuration->sip_server);
}

static int take_url(char **url, const xmlNode *parent, const char *name)
{
	return web_read_url(url, &(struct config_value){.text = xml_text(xml_child(parent, name))},
			    &(struct problem){0});
}

/* Other servers may write a URL there, and then take subscriptions at the service's identity. */
static void take_identity(char **identity, const xmlNode *element, char *otherwise)
{
	if (identity_read(identity, xml_text(element)))
		*identity = mem_ref(otherwise);
}

/* At the URL's own host if that is offered, and by TLS if the URL is secure. */
static int choose_sip_server(char **chosen, const xmlNode *extensions, struct pl url)
{
	struct pl host = web_host_of(url);
	enum sip_transp wanted = text_skip(&url, "https:") ? SIP_TRANSP_TLS : SIP_TRANSP_UDP;
	struct pl best = PL_INIT;
	int best_score = -1;

	XML_FOREACH (element, extensions, "sip-server") {
		struct pl text = xml_text(element);
		struct pl rest = text;
		struct named_hop server;

		text_cut(&rest, ':');
		if (named_hop_read(&server, text))
			continue;

		int score = 2 * (rest.l > host.l && !strncasecmp(rest.p, host.p, host.l) &&
				 rest.p[host.l] == ':') +
			    (server.hop.transport == wanted);

		if (score > best_score) {
			best = text;
			best_score = score;
		}
	}
	return best.l ? text_store(chosen, best) : re_sdprintf(chosen, "udp:%r:5060", &host);
}

static const char *read_document(struct initial_configuration *result, const xmlNode *root,
				 const char *url)
{
	const xmlNode *network = xml_child(root, "on-network");
	const xmlNode *servers = xml_child(network, "App-Server-Info");
	const xmlNode *extensions = xml_child(network, "anyExt");
	struct pl service =
		xml_text(xml_child(xml_child(extensions, "MCPTT-Service-Details"), "Server-URI"));

	if (text_store(&result->domain, xml_attribute(root, "domain")) ||
	    identity_complete(&result->service, service.l ? service : text_of("mcptt"),
			      result->domain))
		return "it names no domain or service";
	if (FIRST_ERROR(take_url(&result->authorisation_endpoint, servers, "idms-auth-endpoint"),
			take_url(&result->token_endpoint, servers, "idms-token-endpoint")))
		return "it names no identity server; the module identity may be off";
	if (FIRST_ERROR(take_url(&result->cms_root, network, "CMS-XCAP-root-URI"),
			take_url(&result->gms_root, network, "GMS-XCAP-root-URI")))
		return "it names no XCAP root";
	take_identity(&result->cms, xml_child(servers, "cms"), result->service);
	take_identity(&result->gms, xml_child(network, "GMS-URI"), result->service);
	return choose_sip_server(&result->sip_server, extensions, text_of(url)) ? "out of memory"
										: NULL;
}

int initial_configuration_read(struct initial_configuration **result, const char *url,
			       const struct fetched *fetched, struct problem *problem)
{
	if (!fetched->status)
		return problem_set(problem, EHOSTUNREACH, "%s: %s%s", url, fetched->fault,
				   text_contains(text_of(fetched->fault), "certificate problem")
					   ? "; give the site's CA with --tls-ca"
					   : "");
	if (fetched->status != 200)
		return problem_set(
			problem, ENOENT,
			"%s has no initial configuration (%u); the module documents may be off",
			url, fetched->status);

	struct initial_configuration *read = mem_zalloc(sizeof(*read), configuration_destroy);
	const char *fault = "out of memory";
	xmlNode *root = NULL;

	if (read && !xml_read(&root, fetched->body, "mcptt-UE-initial-configuration", &fault))
		fault = read_document(read, root, url);
	xml_free(root);
	*result = fault ? mem_deref(read) : read;
	return fault ? problem_set(problem, EBADMSG, "the initial configuration at %s: %s", url,
				   fault)
		     : 0;
}
