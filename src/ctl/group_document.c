/* The group document of TS 24.481 7.2, to and from the tables `talkgroup` and `member`. */
#include "wire/group_document.h"

#include <string.h>

#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "ctl/provisioning.h"
#include "wire/service.h"

#define ACTION "action_upon_expiration_of_timeout_for_acknowledgement_of_required_members"
#define TNG1 "timeout_for_acknowledgement_of_required_members"

static const struct {
	const char *column;
	const char *element;
	enum member_right right;
} rights[] = {
	{"allow_initiate_conference", "allow-initiate-conference", MAY_INITIATE},
	{"join_handling", "join-handling", MAY_JOIN},
	{"allow_mcptt_emergency_call", "gi:allow-MCPTT-emergency-call", MAY_DECLARE_EMERGENCY},
	{"allow_imminent_peril_call", "gi:allow-imminent-peril-call", MAY_DECLARE_PERIL},
	{"allow_mcptt_emergency_alert", "gi:allow-MCPTT-emergency-alert", MAY_ALERT},
	{"allow_conference_state", "gi:on-network-allow-conference-state", MAY_WATCH},
};

/* UINT32_MAX stands for none. */
static void set_number(struct draft *draft, const char *column, const xmlNode *parent,
		       uint32_t number)
{
	char text[16] = "";

	import_use(import_element_for(parent, column));
	if (number != UINT32_MAX)
		re_snprintf(text, sizeof(text), "%u", number);
	draft_set(draft, column, text_of(text));
}

/* `*id` gets its ID as the site spells it. */
static int put_group(struct import *import, const xmlNode *node, const struct group *group,
		     char **id, struct problem *problem)
{
	const struct group_rules *rules = &group->rules;
	struct draft draft;

	draft_begin(&draft, import, "talkgroup", node);
	draft_set(&draft, "id", text_of(group->id));
	draft_take(&draft, "name", xml_child(node, "display-name"));
	draft_set(&draft, "type", text_of(rules->is_chat ? "chat" : "prearranged"));
	draft_set(&draft, ACTION, text_of(rules->abandons ? "abandon" : "proceed"));
	import_use(import_element_for(node, "invite_members"));
	import_use(import_element_for(node, ACTION));
	set_number(&draft, "disabled", node, rules->disabled);
	set_number(&draft, "preconfigured_group_use_only", node, rules->preconfigured_only);
	set_number(&draft, "mcptt_speech", node, rules->has_speech);
	set_number(&draft, "max_participant_count", node, rules->max_participants);
	set_number(&draft, "minimum_number_to_start", node, rules->minimum_to_start);
	set_number(&draft, "minimum_number_of_affiliated_members", node, rules->minimum_affiliated);
	set_number(&draft, TNG1, node, rules->tng1);
	set_number(&draft, "maximum_duration", node, rules->tng3);
	set_number(&draft, "hang_timer", node, rules->hang_time);
	import_use_child(node, "mcptt-on-network-audio-cut-in");
	set_number(&draft, "audio_cut_in", NULL, rules->has_audio_cut_in);
	draft_take_ours(&draft, "recorded", xml_child(node, "recorded"));
	return draft_put(&draft, id, problem);
}

/* By the document's own spelling. */
static const struct member *member_of(const struct group *group, const xmlNode *entry)
{
	char *id = NULL;
	const struct member *member =
		identity_complete(&id, xml_attribute(entry, "uri"), settings->domain)
			? NULL
			: group_find(group, id);

	mem_deref(id);
	return member;
}

/* A member who is no user yet becomes one. */
static int put_member(struct import *import, const xmlNode *entry, const struct group *group,
		      struct problem *problem)
{
	struct draft draft;
	int err = 0;

	draft_begin(&draft, import, "member", entry);
	draft_set(&draft, "user", xml_attribute(entry, "uri"));

	const struct member *member = draft.err ? NULL : member_of(group, entry);
	const char *id = row_get(&draft.row, "user");

	if (member && !import_is_known("user", "terminating", id)) {
		struct draft user;

		draft_begin(&user, import, "user", entry);
		draft_set(&user, "id", text_of(id));
		draft_take(&user, "name", xml_child(entry, "display-name"));
		err = draft_put(&user, NULL, problem);
	}
	draft_set(&draft, "talkgroup", text_of(group->id));
	if (member) {
		draft_take(&draft, "participant_type", xml_child(entry, "participant-type"));
		set_number(&draft, "user_priority", entry, member->priority);
		set_number(&draft, "required", entry, member->required);
		set_number(&draft, "recvonly", entry, member->receive_only);
		set_number(&draft, "affiliation_to_group_required", entry,
			   member->must_be_affiliated);
		draft_take_ours(&draft, "invited_if_unheard",
				xml_child(entry, "invited-if-unheard"));
	}
	for (size_t i = 0; i < ARRAY_SIZE(rights) && member; i++)
		set_number(&draft, rights[i].column, NULL, (member->rights & rights[i].right) != 0);
	draft.err = draft.err ? draft.err : err;
	return draft_put(&draft, NULL, problem);
}

static void use_rules(const xmlNode *ruleset)
{
	XML_FOREACH (rule, ruleset, "rule") {
		import_use_child(xml_child(rule, "conditions"), "is-list-member");
		XML_FOREACH (one, xml_child(xml_child(rule, "conditions"), "identity"), "one")
			import_use(one);
		for (size_t i = 0; i < ARRAY_SIZE(rights); i++)
			import_use(
				import_element_for(xml_child(rule, "actions"), rights[i].column));
	}
}

static int put_constituents(struct import *import, const xmlNode *node, const char *group,
			    struct problem *problem)
{
	const xmlNode *list =
		xml_child(xml_child(node, "on-network-temporary"), "constituent-MCPTT-group-IDs");
	int err = 0;

	XML_FOREACH (id, list, "constituent-MCPTT-group-ID") {
		struct draft draft;

		draft_begin(&draft, import, "constituent", id);
		draft_set(&draft, "temporary_group", text_of(group));
		draft_take(&draft, "talkgroup", id);
		draft.err = draft.err ? draft.err : err;
		err = draft_put(&draft, NULL, problem);
	}
	return err ? err
		   : store_delete_others(ROW("constituent", "temporary_group", group), problem);
}

static bool is_identity(struct pl text)
{
	char *id = NULL;
	bool is_good = !identity_read(&id, text);

	mem_deref(id);
	return is_good;
}

/* The reader names only the kind of its fault, and a group has many elements of one kind. */
static bool has_fault(const xmlNode *element, const char *fault, struct pl *value)
{
	bool is_member = xml_is(element, "entry") && strcmp(fault, "a member's uri") == 0;
	uint64_t number;
	bool flag;

	if (is_member || (xml_is(element, "one") && strcmp(fault, "a rule's identity") == 0)) {
		*value = xml_attribute(element, is_member ? "uri" : "id");
		return !is_identity(*value);
	}
	if (!xml_is(element, fault))
		return false;
	*value = xml_text(element);
	if (xml_is(element, "user-priority"))
		return text_number(*value, UINT8_MAX, &number) != 0;
	if (xml_is(element, "constituent-MCPTT-group-ID"))
		return !is_identity(*value);
	if (xml_is(element->parent, "entry") && !value->l)
		return false;
	return xml_is(element->parent, "list-service") || xml_boolean(*value, &flag);
}

static void report_fault(struct import *import, const xmlNode *node, const char *fault)
{
	const xmlNode *bad = xml_walk(node, node);
	struct pl value = PL_INIT;

	while (bad && !has_fault(bad, fault, &value))
		bad = xml_walk(bad, node);
	if (!bad)
		value = xml_attribute(node, "uri");
	import_error(import, (uint64_t)xmlGetLineNo(bad ? bad : node),
		     bad ? "this is wrong: %s, \"%r\"" : "this is wrong: %s, in the group \"%r\"",
		     fault, &value);
}

static int import_list_service(struct import *import, const xmlNode *node, struct problem *problem)
{
	struct group *group;
	const char *fault;
	char *id = NULL;
	int err = group_document_read(&group, node, &fault);

	if (err == EBADMSG) {
		report_fault(import, node, fault);
		return EINVAL;
	}
	if (!err)
		err = put_group(import, node, group, &id, problem);
	use_rules(xml_child(node, "ruleset"));
	for (const xmlNode *entry = xml_child(import_use_child(node, "list"), "entry");
	     entry && !err; entry = xml_next(entry, "entry"))
		err = put_member(import, entry, group, problem);
	if (!err)
		err = store_delete_others(ROW("member", "talkgroup", id), problem);
	if (!err)
		err = put_constituents(import, node, id, problem);
	mem_deref(id);
	mem_deref(group);
	return err;
}

int group_document_import(struct import *import, xmlNode *root, struct problem *problem)
{
	int err = 0;

	if (!xml_child(root, "list-service"))
		import_error(import, (uint64_t)xmlGetLineNo(root), "the group has no list-service");
	for (const xmlNode *node = xml_child(root, "list-service"); node && !err;
	     node = xml_next(node, "list-service"))
		err = import_list_service(import, node, problem);
	return err;
}

static void put_marker(const struct row *row, const char *column, const char *element)
{
	if (str_cmp(row_get(row, column), "1") == 0)
		printf("<gi:%s/>\n", element);
}

static void put_duration(const struct row *row, const char *column, const char *element)
{
	if (row_get(row, column))
		printf("<gi:on-network-%s>PT%sS</gi:on-network-%s>\n", element,
		       row_get(row, column), element);
}

static int put_name(const struct row *user, void *unused)
{
	(void)unused;
	export_put_element("rl:display-name",
			   *row_get(user, "name") ? row_get(user, "name") : NULL);
	return 0;
}

static int put_member_entry(const struct row *member, void *problem)
{
	re_printf("<entry uri=\"%H\">\n", xml_escape, row_get(member, "user"));

	int err = export_each_row(ROW("user", "id", row_get(member, "user")), put_name, NULL,
				  problem);

	export_put_element("gi:user-priority", row_get(member, "user_priority"));
	export_put_element("gi:participant-type", row_get(member, "participant_type"));
	put_marker(member, "required", "on-network-required");
	put_marker(member, "recvonly", "on-network-recvonly");
	put_marker(member, "affiliation_to_group_required",
		   "on-network-affiliation-to-group-required");
	export_put_flag("mcpttd:invited-if-unheard", row_get(member, "invited_if_unheard"));
	puts("</entry>");
	return err;
}

static int put_rule(const struct row *member, void *count)
{
	re_printf(
		"<cp:rule id=\"r%u\"><cp:conditions><cp:identity><cp:one id=\"%H\"/></cp:identity>"
		"</cp:conditions><cp:actions>\n",
		++*(unsigned *)count, xml_escape, row_get(member, "user"));
	for (size_t i = 0; i < ARRAY_SIZE(rights); i++)
		export_put_flag(rights[i].element, row_get(member, rights[i].column));
	puts("</cp:actions></cp:rule>");
	return 0;
}

static int put_constituent(const struct row *row, void *unused)
{
	(void)unused;
	export_put_element("gi:constituent-MCPTT-group-ID", row_get(row, "talkgroup"));
	return 0;
}

static void put_settings(const struct row *group)
{
	export_put_flag("gi:on-network-invite-members",
			str_cmp(row_get(group, "type"), "chat") ? "1" : "0");
	put_marker(group, "disabled", "on-network-disabled");
	export_put_flag("gi:preconfigured-group-use-only",
			row_get(group, "preconfigured_group_use_only"));
	export_put_element("gi:on-network-max-participant-count",
			   row_get(group, "max_participant_count"));
	export_put_element("gi:on-network-minimum-number-to-start",
			   row_get(group, "minimum_number_to_start"));
	export_put_element("gi:on-network-minimum-number-of-affiliated-members",
			   row_get(group, "minimum_number_of_affiliated_members"));
	put_duration(group, TNG1, "timeout-for-acknowledgement-of-required-members");
	export_put_element(
		"gi:on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members",
		row_get(group, ACTION));
	put_duration(group, "maximum_duration", "maximum-duration");
	put_duration(group, "hang_timer", "hang-timer");
	export_put_flag("gi:mcptt-on-network-audio-cut-in", row_get(group, "audio_cut_in"));
	export_put_flag("mcpttd:recorded", row_get(group, "recorded"));
	printf("<oxe:supported-services><oxe:service enabler=\"" MCPTT_SERVICE "\">"
	       "<oxe:group-media>%s</oxe:group-media></oxe:service></oxe:supported-services>\n",
	       str_cmp(row_get(group, "mcptt_speech"), "1") ? "" : "<gi:mcptt-speech/>");
}

static int put_document(const struct row *group, void *problem)
{
	const char *id = row_get(group, "id");
	struct row *members = ROW("member", "talkgroup", id);
	struct row *constituents = ROW("constituent", "temporary_group", id);

	re_printf(XML_DECLARATION
		  "<group xmlns=\"urn:oma:xml:poc:list-service\"\n"
		  " xmlns:gi=\"urn:3gpp:ns:mcpttGroupInfo:1.0\"\n"
		  " xmlns:rl=\"urn:ietf:params:xml:ns:resource-lists\"\n"
		  " xmlns:cp=\"urn:ietf:params:xml:ns:common-policy\"\n"
		  " " OUR_NAMESPACE "\n"
		  " xmlns:oxe=\"urn:oma:xml:xdm:extensions\">\n<list-service uri=\"%H\">\n",
		  xml_escape, id);
	export_put_element("display-name", row_get(group, "name"));
	puts("<list>");

	int err = export_each_row(members, put_member_entry, problem, problem);

	puts("</list>\n<cp:ruleset>");
	err = err ? err : export_each_row(members, put_rule, &(unsigned){0}, problem);
	puts("</cp:ruleset>");
	put_settings(group);
	if (!err && !store_each(constituents, NULL, NULL, problem)) {
		puts("<gi:on-network-temporary><gi:constituent-MCPTT-group-IDs>");
		err = export_each_row(constituents, put_constituent, NULL, problem);
		puts("</gi:constituent-MCPTT-group-IDs></gi:on-network-temporary>");
	}
	puts("</list-service>\n</group>");
	return err;
}

int group_document_export(const char *id, struct problem *problem)
{
	return store_each(ROW("talkgroup", "id", id), put_document, problem, problem);
}
