/* A row of `talkgroup` with its members, as the group document of TS 24.481 7.2. */
#include "base/errors.h"
#include "documents/columns.h"
#include "documents/writer.h"
#include "wire/service.h"

/* A prearranged group needs a limit, and this is the longest that fits 31 bits of milliseconds. */
#define ANY_DURATION "2073600"

enum {
	SETS_OF_RIGHTS = 1 << ARRAY_SIZE(member_rights)
};

static void put_marker(struct writer *writer, const struct row *row, const char *column,
		       const char *element)
{
	if (is_on(row, column))
		put(writer, "<gi:%s/>\n", element);
}

static void put_duration(struct writer *writer, const char *element, const char *seconds)
{
	if (seconds)
		put(writer, "<gi:on-network-%s>PT%sS</gi:on-network-%s>\n", element, seconds,
		    element);
}

/* Members with the same rights share a rule, so its `context` has a list for each set. */
static void put_member(struct writer *writer, const struct row *member)
{
	struct mbuf *holders = (struct mbuf *)writer->context;
	const char *user = row_get(member, "user");
	unsigned rights = 0;

	put(writer, "<entry uri=\"%H\">\n", xml_escape, user);
	put_name(writer, "rl:display-name", "user", user);
	put_element(writer, "gi:user-priority", row_get(member, "user_priority"));
	put_element(writer, "gi:participant-type", row_get(member, "participant_type"));
	put_marker(writer, member, "required", "on-network-required");
	put_marker(writer, member, "recvonly", "on-network-recvonly");
	put_marker(writer, member, "affiliation_to_group_required",
		   "on-network-affiliation-to-group-required");
	if (writer->order->audience == FOR_IMPORT)
		put_flag(writer, "mcpttd:invited-if-unheard",
			 row_get(member, "invited_if_unheard"));
	put(writer, "</entry>\n");
	for (unsigned i = 0; i < ARRAY_SIZE(member_rights); i++)
		rights |= (unsigned)is_on(member, member_rights[i].column) << i;
	error_keep(&writer->err,
		   mbuf_printf(&holders[rights], "<cp:one id=\"%H\"/>\n", xml_escape, user));
}

static void put_rule(struct writer *writer, unsigned rights, const struct mbuf *holders)
{
	put(writer,
	    "<cp:rule id=\"r%u\"><cp:conditions><cp:identity>\n%b</cp:identity></cp:conditions>"
	    "<cp:actions>\n",
	    rights, holders->buf, holders->end);
	for (unsigned i = 0; i < ARRAY_SIZE(member_rights); i++)
		put_truth(writer, member_rights[i].element, rights >> i & 1);
	put(writer, "</cp:actions></cp:rule>\n");
}

static void put_members(struct writer *writer)
{
	const struct document_order *order = writer->order;
	struct row *members = ROW("member", "talkgroup", order->subject);
	struct mbuf holders[SETS_OF_RIGHTS] = {0};

	if (order->only_member)
		row_set(members, "user", order->only_member);
	put(writer, "<list>\n");
	put_each(writer, members, put_member, holders);
	put(writer, "</list>\n<cp:ruleset>\n");
	for (unsigned rights = 0; rights < SETS_OF_RIGHTS; rights++) {
		if (holders[rights].end)
			put_rule(writer, rights, &holders[rights]);
		mbuf_reset(&holders[rights]);
	}
	put(writer, "</cp:ruleset>\n");
}

static void put_settings(struct writer *writer, const struct row *group)
{
	bool invites = str_cmp(row_get(group, "type"), "chat") != 0;
	bool is_for_import = writer->order->audience == FOR_IMPORT;
	const char *affiliated = row_get(group, "minimum_number_of_affiliated_members");
	const char *duration = row_get(group, "maximum_duration");

	put_truth(writer, "gi:on-network-invite-members", invites);
	put_marker(writer, group, "disabled", "on-network-disabled");
	put_flag(writer, "gi:preconfigured-group-use-only",
		 row_get(group, "preconfigured_group_use_only"));
	put_element(writer, "gi:on-network-max-participant-count",
		    row_get(group, "max_participant_count"));
	put_element(writer, "gi:on-network-minimum-number-to-start",
		    row_get(group, "minimum_number_to_start"));
	put_element(writer, "gi:on-network-minimum-number-of-affiliated-members",
		    str_cmp(affiliated, "0") ? affiliated : NULL);
	put_duration(writer, "timeout-for-acknowledgement-of-required-members",
		     row_get(group, GROUP_TNG1));
	put_element(
		writer,
		"gi:on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members",
		row_get(group, GROUP_ACTION));
	put_duration(writer, "maximum-duration",
		     !duration && invites && !is_for_import ? ANY_DURATION : duration);
	put_duration(writer, "hang-timer", row_get(group, "hang_timer"));
	put_flag(writer, "gi:mcptt-on-network-audio-cut-in", row_get(group, "audio_cut_in"));
	put_truth(writer, "gi:protect-media", false);
	put_truth(writer, "gi:protect-floor-control-signalling", false);
	if (is_for_import)
		put_flag(writer, "mcpttd:recorded", row_get(group, "recorded"));
	put(writer,
	    "<oxe:supported-services><oxe:service enabler=\"" MCPTT_SERVICE "\">"
	    "<oxe:group-media>%s</oxe:group-media></oxe:service></oxe:supported-services>\n",
	    is_on(group, "mcptt_speech") ? "<gi:mcptt-speech/>" : "");
}

static void put_constituent(struct writer *writer, const struct row *row)
{
	put_element(writer, "gi:constituent-MCPTT-group-ID", row_get(row, "talkgroup"));
}

static void put_constituents(struct writer *writer, const char *temporary_group)
{
	put(writer, "<gi:constituent-MCPTT-group-IDs>\n");
	put_each(writer, ROW("constituent", "temporary_group", temporary_group), put_constituent,
		 NULL);
	put(writer, "</gi:constituent-MCPTT-group-IDs>\n");
}

static void put_regrouped(struct writer *writer, const struct row *row)
{
	put(writer,
	    "<gi:on-network-regrouped temporary-MCPTT-group-ID=\"%H\" "
	    "temporary-MCPTT-group-requestor=\"%H\">\n",
	    xml_escape, row_get(row, "temporary_group"), xml_escape, writer->site->controlling);
	put_constituents(writer, row_get(row, "temporary_group"));
	put_truth(writer, "gi:protect-media", false);
	put_truth(writer, "gi:protect-floor-control-signalling", false);
	put(writer, "</gi:on-network-regrouped>\n");
}

static void put_document(struct writer *writer, const struct row *group)
{
	const char *id = row_get(group, "id");

	put(writer,
	    "<group xmlns=\"urn:oma:xml:poc:list-service\"\n"
	    " xmlns:gi=\"urn:3gpp:ns:mcpttGroupInfo:1.0\"\n"
	    " xmlns:rl=\"urn:ietf:params:xml:ns:resource-lists\"\n"
	    " xmlns:cp=\"urn:ietf:params:xml:ns:common-policy\"\n " OUR_NAMESPACE "\n"
	    " xmlns:oxe=\"urn:oma:xml:xdm:extensions\">\n<list-service uri=\"%H\">\n",
	    xml_escape, id);
	put_element(writer, "display-name", row_get(group, "name"));
	put_members(writer);
	put_settings(writer, group);
	if (put_each(writer, ROW("constituent", "temporary_group", id), NULL, NULL)) {
		put(writer, "<gi:on-network-temporary>\n");
		put_constituents(writer, id);
		put(writer, "</gi:on-network-temporary>\n");
	}
	/* For an import, the temporary group's own document says that. */
	if (writer->order->audience != FOR_IMPORT)
		put_each(writer, ROW("constituent", "talkgroup", id), put_regrouped, NULL);
	put(writer, "</list-service>\n</group>\n");
}

bool group_write(struct writer *writer)
{
	return put_each(writer, ROW("talkgroup", "id", writer->order->subject), put_document, NULL);
}
