/* The group document of TS 24.481 7.2, into the tables `talkgroup` and `member`. */
#include <string.h>

#include "base/identity.h"
#include "base/settings.h"
#include "base/text.h"
#include "ctl/provisioning.h"
#include "documents/columns.h"
#include "wire/group_document.h"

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
	draft_set(&draft, GROUP_ACTION, text_of(rules->abandons ? "abandon" : "proceed"));
	import_use(import_element_for(node, "invite_members"));
	import_use(import_element_for(node, GROUP_ACTION));
	set_number(&draft, "disabled", node, rules->disabled);
	set_number(&draft, "preconfigured_group_use_only", node, rules->preconfigured_only);
	set_number(&draft, "mcptt_speech", node, rules->has_speech);
	set_number(&draft, "max_participant_count", node, rules->max_participants);
	set_number(&draft, "minimum_number_to_start", node, rules->minimum_to_start);
	set_number(&draft, "minimum_number_of_affiliated_members", node, rules->minimum_affiliated);
	set_number(&draft, GROUP_TNG1, node, rules->tng1);
	set_number(&draft, "maximum_duration", node, rules->tng3);
	set_number(&draft, "hang_timer", node, rules->hang_time);
	import_use_child(node, "mcptt-on-network-audio-cut-in");
	set_number(&draft, "audio_cut_in", NULL, rules->has_audio_cut_in);
	import_use_if_false(xml_child(node, "protect-media"));
	import_use_if_false(xml_child(node, "protect-floor-control-signalling"));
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
	import_use(xml_child(entry, "display-name")); /* a known user keeps the name that it has */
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
	for (size_t i = 0; i < ARRAY_SIZE(member_rights) && member; i++)
		set_number(&draft, member_rights[i].column, NULL,
			   (member->rights & member_rights[i].right) != 0);
	draft.err = draft.err ? draft.err : err;
	return draft_put(&draft, NULL, problem);
}

static void use_rules(const xmlNode *ruleset)
{
	if (!xml_child(ruleset, "rule"))
		import_use(ruleset);
	XML_FOREACH (rule, ruleset, "rule") {
		import_use_child(xml_child(rule, "conditions"), "is-list-member");
		XML_FOREACH (one, xml_child(xml_child(rule, "conditions"), "identity"), "one")
			import_use(one);
		for (size_t i = 0; i < ARRAY_SIZE(member_rights); i++)
			import_use(import_element_for(xml_child(rule, "actions"),
						      member_rights[i].column));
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

int import_group(struct import *import, xmlNode *root, struct problem *problem)
{
	int err = 0;

	if (!xml_child(root, "list-service"))
		import_error(import, (uint64_t)xmlGetLineNo(root), "the group has no list-service");
	for (const xmlNode *node = xml_child(root, "list-service"); node && !err;
	     node = xml_next(node, "list-service"))
		err = import_list_service(import, node, problem);
	return err;
}
