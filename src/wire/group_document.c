#include "wire/group_document.h"

#include <ctype.h>

#include "base/identity.h"
#include "base/text.h"
#include "wire/floor_request.h"
#include "wire/service.h"

enum {
	DEFAULT_TNG1 = 10,
	TNG1_MAX = 299,
};

/* It keeps the first fault. */
struct reader {
	int err;
	const char *fault;
};

static void note(struct reader *reader, int err, const char *name)
{
	if (err && !reader->err)
		*reader = (struct reader){err == ENOMEM ? err : EBADMSG, name};
}

static bool read_flag(struct reader *reader, const xmlNode *parent, const char *name)
{
	const xmlNode *element = xml_child(parent, name);
	bool value = false;

	if (element)
		note(reader, xml_boolean(xml_text(element), &value), name);
	return value;
}

/* An element that says something by being there. Some writers give it a value all the same. */
static bool read_marker(struct reader *reader, const xmlNode *parent, const char *name)
{
	const xmlNode *element = xml_child(parent, name);

	return element && (!xml_text(element).l || read_flag(reader, parent, name));
}

static uint32_t read_number(struct reader *reader, const xmlNode *parent, const char *name,
			    uint32_t limit, uint32_t absent)
{
	const xmlNode *element = xml_child(parent, name);
	uint64_t value = absent;

	if (element)
		note(reader, text_number(xml_text(element), limit, &value), name);
	return (uint32_t)value;
}

int duration_read(uint64_t *seconds, struct pl text)
{
	static const struct {
		const char *letter;
		uint64_t seconds;
	} units[] = {{"D", 86400}, {"H", 3600}, {"M", 60}, {"S", 1}};
	bool in_time = false;

	*seconds = 0;
	if (!text_skip(&text, "P") || !text.l)
		return EBADMSG;
	for (size_t next = 0; text.l; next++) {
		struct pl digits;
		uint64_t number;

		in_time |= text_skip(&text, "T");
		for (digits = (struct pl){text.p, 0};
		     text.l && (isdigit((unsigned char)*text.p) || *text.p == '.'); digits.l++)
			pl_advance(&text, 1);
		while (next < ARRAY_SIZE(units) && !text_skip(&text, units[next].letter))
			next++;
		if (next == ARRAY_SIZE(units) || in_time != (next > 0) ||
		    text_number(text_cut(&digits, '.'), UINT32_MAX, &number))
			return EBADMSG;
		*seconds += number * units[next].seconds;
	}
	return 0;
}

static uint32_t read_duration(struct reader *reader, const xmlNode *parent, const char *name,
			      uint32_t absent)
{
	const xmlNode *element = xml_child(parent, name);
	uint64_t seconds = absent;

	if (element)
		note(reader, duration_read(&seconds, xml_text(element)), name);
	return (uint32_t)MIN(seconds, (uint64_t)UINT32_MAX);
}

/* 6.3.5.4 step 3 of TS 24.379 */
static bool has_speech(const xmlNode *list_service)
{
	const xmlNode *services = xml_child(list_service, "supported-services");

	XML_FOREACH (service, services, "service") {
		const xmlNode *media = xml_child(service, "group-media");

		if (text_is(xml_attribute(service, "enabler"), MCPTT_SERVICE) &&
		    (!media || xml_child(media, "mcptt-speech")))
			return true;
	}
	return !services;
}

static struct group_rules read_rules(struct reader *reader, const xmlNode *node)
{
	const xmlNode *action = xml_child(
		node,
		"on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members");
	uint32_t tng1 = read_duration(reader, node,
				      "on-network-timeout-for-acknowledgement-of-required-members",
				      DEFAULT_TNG1);
	uint32_t tng3 = read_duration(reader, node, "on-network-maximum-duration", UINT32_MAX);
	uint32_t max_participants =
		read_number(reader, node, "on-network-max-participant-count", UINT32_MAX, 0);

	return (struct group_rules){
		.is_chat = !read_flag(reader, node, "on-network-invite-members"),
		.disabled = read_marker(reader, node, "on-network-disabled"),
		.preconfigured_only = read_marker(reader, node, "preconfigured-group-use-only"),
		.has_speech = has_speech(node),
		.abandons = action && !text_is(xml_text(action), "proceed"),
		.max_participants = max_participants ? max_participants : UINT32_MAX,
		.minimum_to_start = read_number(reader, node, "on-network-minimum-number-to-start",
						UINT32_MAX, 1),
		.minimum_affiliated =
			read_number(reader, node, "on-network-minimum-number-of-affiliated-members",
				    UINT32_MAX, 0),
		.tng1 = MIN(MAX(tng1, 1U), (uint32_t)TNG1_MAX),
		.tng3 = tng3 ? tng3 : UINT32_MAX,
		.hang_time = read_duration(reader, node, "on-network-hang-timer", UINT32_MAX),
		.has_audio_cut_in = read_flag(reader, node, "mcptt-on-network-audio-cut-in"),
	};
}

static void read_members(struct reader *reader, struct group *group, const xmlNode *list)
{
	XML_FOREACH (entry, list, "entry") {
		struct member member = {
			.priority =
				(uint8_t)read_number(reader, entry, "user-priority", UINT8_MAX, 0),
			.required = read_marker(reader, entry, "on-network-required"),
			.must_be_affiliated = read_marker(
				reader, entry, "on-network-affiliation-to-group-required"),
			.receive_only = read_marker(reader, entry, "on-network-recvonly"),
			.is_dispatcher = participant_type_read(
						 xml_text(xml_child(entry, "participant-type"))) ==
					 PARTICIPANT_DISPATCHER,
		};

		note(reader, identity_read(&member.id, xml_attribute(entry, "uri")),
		     "a member's uri");
		if (!reader->err)
			note(reader, group_add(group, &member), "list");
		mem_deref(member.id);
	}
	group_sort(group);
}

static uint8_t read_actions(struct reader *reader, const xmlNode *actions)
{
	static const struct {
		const char *name;
		enum member_right right;
	} names[] = {
		{"allow-initiate-conference", MAY_INITIATE},
		{"join-handling", MAY_JOIN},
		{"allow-MCPTT-emergency-call", MAY_DECLARE_EMERGENCY},
		{"allow-imminent-peril-call", MAY_DECLARE_PERIL},
		{"allow-MCPTT-emergency-alert", MAY_ALERT},
		{"on-network-allow-conference-state", MAY_WATCH},
		{"on-network-allow-getting-member-list", MAY_READ_LIST},
	};
	unsigned rights = 0;

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		rights |= read_flag(reader, actions, names[i].name) ? names[i].right : 0;
	return (uint8_t)rights;
}

/* RFC 4745: rules only ever add rights. */
static void read_ruleset(struct reader *reader, struct group *group, const xmlNode *ruleset)
{
	uint8_t of_all = 0;
	char *id = NULL;

	XML_FOREACH (rule, ruleset, "rule") {
		const xmlNode *conditions = xml_child(rule, "conditions");
		uint8_t rights = read_actions(reader, xml_child(rule, "actions"));

		of_all |= xml_child(conditions, "is-list-member") ? rights : 0;
		XML_FOREACH (one, xml_child(conditions, "identity"), "one") {
			note(reader, identity_read(&id, xml_attribute(one, "id")),
			     "a rule's identity");

			const struct member *member = reader->err ? NULL : group_find(group, id);

			if (member)
				group->members[member - group->members].rights |= rights;
		}
	}
	for (size_t i = 0; i < group->count; i++)
		group->members[i].rights |= of_all;
	mem_deref(id);
}

static void read_regrouping(struct reader *reader, struct group *group, const xmlNode *node)
{
	const xmlNode *temporary = xml_child(node, "on-network-temporary");
	const xmlNode *regrouped = xml_child(node, "on-network-regrouped");

	XML_FOREACH (id, xml_child(temporary, "constituent-MCPTT-group-IDs"),
		     "constituent-MCPTT-group-ID")
		note(reader, uri_list_add(&group->constituents, xml_text(id)),
		     "constituent-MCPTT-group-ID");
	if (regrouped && !temporary)
		note(reader,
		     identity_read(&group->regrouped_into,
				   xml_attribute(regrouped, "temporary-MCPTT-group-ID")),
		     "temporary-MCPTT-group-ID");
	if (uri_list_has(group->constituents, group->id) ||
	    !str_cmp(group->regrouped_into, group->id))
		note(reader, EBADMSG, "it contains itself");
}

int group_document_read(struct group **result, const xmlNode *list_service, const char **fault)
{
	struct reader reader = {0};
	struct group *group = NULL;
	char *id = NULL;

	note(&reader, identity_read(&id, xml_attribute(list_service, "uri")), "the group's uri");
	if (!reader.err)
		note(&reader, group_alloc(&group, id), "list-service");
	if (group) {
		group->rules = read_rules(&reader, list_service);
		read_members(&reader, group, xml_child(list_service, "list"));
		read_ruleset(&reader, group, xml_child(list_service, "ruleset"));
		read_regrouping(&reader, group, list_service);
	}
	mem_deref(id);
	*fault = reader.fault;
	*result = reader.err ? mem_deref(group) : group;
	return reader.err;
}
