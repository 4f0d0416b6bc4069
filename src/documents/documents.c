#include <string.h>

#include "documents/writer.h"

const struct document_type document_types[DOCUMENT_KINDS] = {
	[DOCUMENT_UE_INIT] = {"org.3gpp.mcptt.ue-init-config",
			      "application/vnd.3gpp.mcptt-ue-init-config+xml"},
	[DOCUMENT_UE] = {"org.3gpp.mcptt.ue-config", "application/vnd.3gpp.mcptt-ue-config+xml"},
	[DOCUMENT_PROFILE] = {"org.3gpp.mcptt.user-profile",
			      "application/vnd.3gpp.mcptt-user-profile+xml"},
	[DOCUMENT_SERVICE] = {"org.3gpp.mcptt.service-config",
			      "application/vnd.3gpp.mcptt-service-config+xml"},
	[DOCUMENT_GROUP] = {"org.openmobilealliance.groups", "application/vnd.oma.poc.groups+xml"},
	[DOCUMENT_CAPABILITIES] = {"xcap-caps", "application/xcap-caps+xml"},
};

/* Behind a core, handsets register there. */
static void read_sip_servers(struct site_facts *site)
{
	const struct le *le =
		named_hop_is_set(&settings->sip_core.server) ? NULL : settings->listen.head;

	for (size_t i = 0; le && i < SITE_SERVERS_MAX; le = le->next, i++) {
		const struct address_setting *listen = le->data;
		struct named_hop told =
			named_hop_is_set(&listen->advertised) ? listen->advertised : listen->own;

		told.hop.transport = listen->own.hop.transport;
		re_snprintf(site->sip_servers[i], sizeof(site->sip_servers[i]), "%H",
			    named_hop_print, &told);
	}
}

void site_facts_read(struct site_facts *site)
{
	const char *const priorities[] = {settings->emergency_priority,
					  settings->imminent_peril_priority,
					  settings->normal_priority};

	memset(site, 0, sizeof(*site)); /* its padding too, so that two can be compared */
	str_ncpy(site->domain, settings->domain, sizeof(site->domain));
	str_ncpy(site->service, settings->identities[SERVICE_ORIGINATING], sizeof(site->service));
	str_ncpy(site->controlling, settings->identities[SERVICE_CONTROLLING],
		 sizeof(site->controlling));
	for (size_t i = 0; i < ARRAY_SIZE(priorities); i++)
		str_ncpy(site->priorities[i], priorities[i], sizeof(site->priorities[i]));
	memcpy(&site->floor, &settings->floor, sizeof(site->floor));
	read_sip_servers(site);
}

bool site_facts_equal(const struct site_facts *one, const struct site_facts *other)
{
	return memcmp((const uint8_t *)one, (const uint8_t *)other, sizeof(*one)) == 0;
}

/* RFC 4825 12 */
static bool write_capabilities(struct writer *writer)
{
	put(writer, "<xcap-caps xmlns=\"urn:ietf:params:xml:ns:xcap-caps\">\n<auids>\n");
	for (enum document_kind kind = 0; kind < DOCUMENT_KINDS; kind++)
		put_element(writer, "auid", document_types[kind].auid);
	put(writer, "</auids>\n<extensions/>\n<namespaces>\n");
	put_element(writer, "namespace", "urn:ietf:params:xml:ns:xcap-caps");
	put(writer, "</namespaces>\n</xcap-caps>\n");
	return true;
}

int document_write(struct mbuf *text, const struct document_order *order,
		   struct row_reader *profiles, const struct site_facts *site)
{
	static document_writer *const writers[DOCUMENT_KINDS] = {
		[DOCUMENT_UE_INIT] = ue_configuration_write_initial,
		[DOCUMENT_UE] = ue_configuration_write,
		[DOCUMENT_PROFILE] = user_profile_write,
		[DOCUMENT_SERVICE] = service_configuration_write,
		[DOCUMENT_GROUP] = group_write,
		[DOCUMENT_CAPABILITIES] = write_capabilities,
	};
	struct writer writer = {text, order, profiles, site};

	put(&writer, XML_DECLARATION);

	bool exists = writers[order->kind](&writer);

	return writer.err ? writer.err : exists ? 0 : ENOENT;
}
