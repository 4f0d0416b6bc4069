/* The service configuration of TS 24.484 8.4. Its aliases are rows here; the rest is keys. */
#include "base/text.h"
#include "documents/writer.h"

#define ANY_NUMBER "2147483647"

static void put_duration(struct writer *writer, const char *name, uint32_t ms)
{
	if (ms % 1000)
		put(writer, "<%s>PT%u.%03uS</%s>\n", name, ms / 1000, ms % 1000, name);
	else
		put(writer, "<%s>PT%uS</%s>\n", name, ms / 1000, name);
}

/* The schema demands those of dual floor, MBMS and call control too, which have their defaults. */
static void put_floor(struct writer *writer, const struct floor_settings *floor)
{
	if (floor->t4_ms) {
		put(writer, "<private-call>\n");
		put_duration(writer, "hang-time", floor->t4_ms);
		put(writer, "</private-call>\n");
	}
	put(writer, "<transmit-time>\n");
	put_duration(writer, "time-limit", floor->t2_ms);
	put(writer,
	    "</transmit-time>\n<floor-control-queue><depth>%u</depth></floor-control-queue>\n"
	    "<fc-timers-counters>\n",
	    floor->queue_size);
	put_duration(writer, "T1-end-of-rtp-media", floor->t1_ms);
	put_duration(writer, "T3-stop-talking-grace", floor->t3_ms);
	put_duration(writer, "T7-floor-idle", floor->t7_ms);
	put_duration(writer, "T8-floor-revoke", floor->t8_ms);
	put_duration(writer, "T11-end-of-RTP-dual", 4000);
	put_duration(writer, "T12-stop-talking-dual", 30000);
	put_duration(writer, "T15-conversation", 30000);
	put_duration(writer, "T16-map-group-to-bearer", 500);
	put_duration(writer, "T17-unmap-group-to-bearer", 200);
	put_duration(writer, "T20-floor-granted", floor->t20_ms);
	put_duration(writer, "T55-connect", 500);
	put_duration(writer, "T56-disconnect", 500);
	put(writer,
	    "<C7-floor-idle>%u</C7-floor-idle>\n"
	    "<C17-unmap-group-to-bearer>3</C17-unmap-group-to-bearer>\n"
	    "<C20-floor-granted>%u</C20-floor-granted>\n<C55-connect>6</C55-connect>\n"
	    "<C56-disconnect>6</C56-disconnect>\n</fc-timers-counters>\n",
	    floor->c7, floor->c20);
}

static void put_priorities(struct writer *writer)
{
	static const char *const names[] = {"emergency", "imminent-peril", "normal"};

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		struct pl level = text_of(writer->site->priorities[i]);
		struct pl space = text_cut(&level, '.');

		put(writer,
		    "<%s-resource-priority><resource-priority-namespace>%r</resource-priority-namespace>"
		    "<resource-priority-priority>%r</resource-priority-priority></%s-resource-priority>\n",
		    names[i], &space, &level, names[i]);
	}
}

static void put_holder(struct writer *writer, const struct row *user)
{
	put(writer, "<entry><uri-entry>%H</uri-entry></entry>\n", xml_escape, row_get(user, "id"));
}

static void put_holders(struct writer *writer, const struct row *row)
{
	put_each(writer, ROW("user", "profile", row_get(row, "profile")), put_holder, NULL);
}

/* The schema demands a limit of at least 1, so an element of our own says none, or 0. */
static void put_alias(struct writer *writer, const struct row *alias)
{
	const char *limit = row_get(alias, "max_simultaneous_activations");
	bool is_zero = str_cmp(limit, "0") == 0;

	put(writer, "<functional-alias-entry>\n");
	put_element(writer, "functional-alias", row_get(alias, "id"));
	put_element(writer, "max-simultaneous-activations",
		    !limit    ? ANY_NUMBER
		    : is_zero ? "1"
			      : limit);
	put_flag(writer, "allow-takeover", row_get(alias, "allow_takeover"));
	put(writer, "<mcptt-user-list>\n");
	put_each(writer, ROW("profile_alias", "alias", row_get(alias, "id")), put_holders, NULL);
	put(writer, "</mcptt-user-list>\n");
	if (!limit || is_zero)
		put_element(writer, "mcpttd:activation-limit", is_zero ? limit : "");
	put(writer, "</functional-alias-entry>\n");
}

bool service_configuration_write(struct writer *writer)
{
	put(writer,
	    "<service-configuration-info xmlns=\"urn:3gpp:ns:mcpttServiceConfig:1.0\"\n"
	    " " OUR_NAMESPACE ">\n<service-configuration-params domain=\"%H\">\n<on-network>\n",
	    xml_escape, writer->site->domain);
	put_floor(writer, &writer->site->floor);
	put(writer, "<signalling-protection>\n");
	put_truth(writer, "confidentiality-protection", writer->order->encrypts);
	put_truth(writer, "integrity-protection", writer->order->signs);
	put(writer, "</signalling-protection>\n<protection-between-mcptt-servers>\n");
	put_truth(writer, "allow-signalling-protection", writer->site->can_protect_xml);
	put_truth(writer, "allow-floor-control-protection", false);
	put(writer, "</protection-between-mcptt-servers>\n");
	put_priorities(writer);
	put(writer, "<anyExt>\n<functional-alias-list>\n");
	put_each(writer, &(struct row){"alias"}, put_alias, NULL);
	put(writer, "</functional-alias-list>\n</anyExt>\n</on-network>\n"
		    "</service-configuration-params>\n</service-configuration-info>\n");
	return true;
}
