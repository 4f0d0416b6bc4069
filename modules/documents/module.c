/* The configuration and group management servers: XCAP reads, and xcap-diff (TS 24.484, TS 24.481).
 */
#include "call/module.h"
#include "base/text.h"
#include "call/neighbour.h"
#include "documents.h"
#include "web/addresses.h"

struct documents_settings documents_settings;

static int read_reader(void *field, const struct config_value *value, struct problem *expected)
{
	char *identity = NULL;
	int err = config_read_identity(&identity, value, expected);
	struct name_setting *reader =
		err ? NULL : mem_zalloc(sizeof(*reader) + str_len(identity) + 1, NULL);

	if (reader) {
		str_ncpy(reader->name, identity, str_len(identity) + 1);
		list_append(field, &reader->le, reader);
	}
	mem_deref(identity);
	return err ? err : reader ? 0 : ENOMEM;
}

#define LIVE(field) CONFIG_LIVE(struct documents_settings, field)

static const struct config_key keys[] = {
	{"idms_auth_endpoint", web_read_url, LIVE(authorisation_endpoint),
	 .clear = config_clear_object},
	{"idms_token_endpoint", web_read_url, LIVE(token_endpoint), .clear = config_clear_object},
	{"group_document_reader", read_reader, LIVE(group_readers), .repeatable = true,
	 .clear = config_clear_list},
	{0},
};

static void set_endpoint(char url[SITE_URL_SIZE], const char *configured, const char *our_path)
{
	if (configured || tokens_are_issued_here())
		re_snprintf(url, SITE_URL_SIZE, "%s%s", configured ? configured : web_service->url,
			    configured ? "" : our_path);
}

void documents_describe_site(struct site_facts *site)
{
	site_facts_read(site);
	re_snprintf(site->xcap_root, sizeof(site->xcap_root), "%s" XCAP_PATH, web_service->url);
	set_endpoint(site->authorisation_endpoint, documents_settings.authorisation_endpoint,
		     AUTHORISATION_PATH);
	set_endpoint(site->token_endpoint, documents_settings.token_endpoint, TOKEN_PATH);
	site->can_protect_xml = protector != NULL;
	site->must_protect_xml = protector && protector->is_required && *protector->is_required;
}

static int start(void)
{
	static struct web_route route = {.prefix = XCAP_PATH "/", .serve = reads_serve};

	web_service->add_route(&route);
	subscriptions_open();
	return 0;
}

static void stop(void)
{
	subscriptions_close();
	library_close();
	mem_deref(documents_settings.authorisation_endpoint);
	mem_deref(documents_settings.token_endpoint);
	list_flush(&documents_settings.group_readers);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.needs = "http",
	.keys = keys,
	.settings = &documents_settings,
	.start = start,
	.stop = stop,
	.open = library_open,
};
