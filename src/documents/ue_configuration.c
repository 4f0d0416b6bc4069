/* The two documents about the device itself (TS 24.484 7.2 and 8.2). */

#include "documents/writer.h"

/* For what the server does not limit. */
#define ANY_NUMBER "16"
#define NO_GROUP "sip:no-group@anonymous.invalid"

/* Some clients subscribe to `gms` and `cms`, so those are SIP identities. */
static void put_servers(struct writer *writer)
{
	const struct site_facts *site = writer->site;

	put(writer, "<App-Server-Info>\n");
	put_element(writer, "idms-auth-endpoint", site->authorisation_endpoint);
	put_element(writer, "idms-token-endpoint", site->token_endpoint);
	put_element(writer, "http-proxy", "");
	put_element(writer, "gms", site->service);
	put_element(writer, "cms", site->service);
	put_element(writer, "kms", "");
	put(writer, "<tls-tunnel-auth-method><mutual-authentication>false</mutual-authentication>"
		    "</tls-tunnel-auth-method>\n</App-Server-Info>\n");
	put_element(writer, "GMS-URI", site->service);
	put_element(writer, "group-creation-XUI", site->service);
	put(writer, "<GMS-XCAP-root-URI>%H/</GMS-XCAP-root-URI>\n", xml_escape, site->xcap_root);
	put(writer, "<CMS-XCAP-root-URI>%H/</CMS-XCAP-root-URI>\n", xml_escape, site->xcap_root);
}

bool ue_configuration_write_initial(struct writer *writer)
{
	const struct site_facts *site = writer->site;

	put(writer,
	    "<mcptt-UE-initial-configuration xmlns=\"urn:3gpp:mcptt:mcpttUEinitConfig:1.0\"\n"
	    " " OUR_NAMESPACE " domain=\"%H\">\n"
	    "<Default-user-profile User-ID=\"" NOBODY
	    "\" user-profile-index=\"0\"/>\n<on-network>\n"
	    "<Timers><T100>1</T100><T101>1</T101><T103>4</T103><T104>4</T104><T132>2</T132></Timers>\n"
	    "<HPLMN PLMN=\"00101\"><service><MCPTT-to-con-ref>default</MCPTT-to-con-ref>"
	    "<MC-common-core-to-con-ref>default</MC-common-core-to-con-ref>"
	    "<MC-ID-to-con-ref>default</MC-ID-to-con-ref></service></HPLMN>\n",
	    xml_escape, site->domain);
	put_servers(writer);
	put_truth(writer, "integrity-protection-enabled", writer->order->signs);
	put_truth(writer, "confidentiality-protection-enabled", writer->order->encrypts);
	put(writer, "<anyExt>\n<MCPTT-Service-Details>\n");
	put_truth(writer, "IPv6-Required", false);
	put_element(writer, "Server-URI", site->service);
	put(writer, "</MCPTT-Service-Details>\n");
	/* The standard leaves it to the mobile network to say where SIP goes. */
	for (size_t i = 0; i < SITE_SERVERS_MAX && site->sip_servers[i][0]; i++)
		put_element(writer, "mcpttd:sip-server", site->sip_servers[i]);
	put(writer, "</anyExt>\n</on-network>\n</mcptt-UE-initial-configuration>\n");
	return true;
}

static void put_priority(struct writer *writer, const char *group)
{
	put(writer,
	    "<MCPTT-Group-Priority><MCPTT-Group-ID>%H</MCPTT-Group-ID>"
	    "<group-priority-hierarchy>0</group-priority-hierarchy></MCPTT-Group-Priority>\n",
	    xml_escape, group);
}

static void put_group(struct writer *writer, const struct row *member)
{
	put_priority(writer, row_get(member, "talkgroup"));
}

static const char *at_least_one(const char *limit)
{
	return !limit ? ANY_NUMBER : str_cmp(limit, "0") == 0 ? "1" : limit;
}

static void put_common(struct writer *writer, const struct row *profile)
{
	put(writer, "<common>\n<private-call>\n");
	put_element(writer, "Max-Simul-Call-N10",
		    at_least_one(row_get(profile, "max_simultaneous_private_calls")));
	put(writer, "</private-call>\n<MCPTT-Group-Call>\n");
	put_element(writer, "Max-Simul-Call-N4",
		    at_least_one(row_get(profile, "max_simultaneous_calls_n6")));
	put(writer, "<Max-Simul-Trans-N5>1</Max-Simul-Trans-N5>\n<Prioritized-MCPTT-Group>\n");
	/* The schema demands one. */
	if (!put_each(writer, ROW("member", "user", writer->order->subject), put_group, NULL))
		put_priority(writer, NO_GROUP);
	put(writer, "</Prioritized-MCPTT-Group>\n</MCPTT-Group-Call>\n</common>\n");
}

static void put_document(struct writer *writer, const struct row *user)
{
	put(writer,
	    "<mcptt-UE-configuration xmlns=\"urn:3gpp:mcptt:mcpttUEConfig:1.0\" domain=\"%H\">\n",
	    xml_escape, writer->site->domain);
	put_each(writer, ROW("profile", "name", row_get(user, "profile")), put_common, NULL);
	put(writer,
	    "<on-network><IPv6Preferred>false</IPv6Preferred>"
	    "<Relay-Service>false</Relay-Service></on-network>\n</mcptt-UE-configuration>\n");
}

bool ue_configuration_write(struct writer *writer)
{
	return put_each(writer, ROW("user", "id", writer->order->subject), put_document, NULL);
}
