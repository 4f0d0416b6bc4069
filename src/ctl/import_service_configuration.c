/* The service configuration of TS 24.484 8.4. Its aliases are rows here; the rest is keys. */
#include "base/settings.h"
#include "base/text.h"
#include "ctl/provisioning.h"

/* mcpttctl does not rewrite the operator's configuration, and names the key instead. */
static const struct {
	const char *column; /* as element_for takes it */
	const char *key;
} keys[] = {
	{"group_time_limit", "emergency_call_group_time_limit"},
	{"hang_time", "floor_t4_ms"},
	{"max_duration_with_floor_control", "private_call_max_duration_with_floor_control"},
	{"max_duration_without_floor_control", "private_call_max_duration_without_floor_control"},
	{"emergency_resource_priority", "emergency_resource_priority"},
	{"imminent_peril_resource_priority", "imminent_peril_resource_priority"},
	{"normal_resource_priority", "normal_resource_priority"},
	{"max_immediate_forwardings", "max_immediate_forwardings"},
};

/* A profile that others share would give the alias to them too. */
static int put_user(struct import *import, const xmlNode *entry, const char *alias,
		    struct problem *problem)
{
	const struct column column = {"uri-entry", .is_key = true, .is_identity = true,
				      .refers_to = "user"};
	char *user = NULL;
	int err = import_cell(import, &user, &column,
			      xml_text(import_use_child(entry, "uri-entry")), problem);
	uint64_t line = (uint64_t)xmlGetLineNo(entry);

	if (err)
		import_error(import, line, "%s", problem->text);
	else if (!store_each(ROW("user", "id", user, "profile", user), NULL, NULL, problem))
		err = import_put(import, line,
				 ROW("profile_alias", "profile", user, "alias", alias), problem);
	else
		import_unused(import, "%s for %s, who has no profile of their own", alias, user);
	mem_deref(user);
	return err;
}

static void use_all(const xmlNode *element)
{
	for (const xmlNode *node = element; node; node = xml_walk(node, element))
		import_use(node);
}

static bool says_the_same(const xmlNode *ours, const xmlNode *theirs)
{
	const xmlNode *one = ours;
	const xmlNode *other = theirs;

	for (; one && other; one = xml_walk(one, ours), other = xml_walk(other, theirs)) {
		struct pl text = xml_text(one);
		struct pl other_text = xml_text(other);

		if (!xml_is(other, xml_name(one)) || pl_cmp(&text, &other_text))
			return false;
	}
	return !one && !other;
}

static const xmlNode *on_network_of(const xmlNode *root)
{
	return xml_child(xml_child(root, "service-configuration-params"), "on-network");
}

/* What the site's keys say already is nothing that the operator need hear of. */
static void use_what_holds(const xmlNode *root)
{
	struct mbuf text = {0};
	const char *fault;
	xmlNode *own = NULL;

	if (!export_document(&text, DOCUMENT_SERVICE, NULL, NULL))
		xml_read(&own, (struct pl){(const char *)text.buf, text.end}, NULL, &fault);
	XML_FOREACH (ours, on_network_of(own), NULL) {
		const xmlNode *theirs = xml_child(on_network_of(root), xml_name(ours));

		if (!xml_is(ours, "anyExt") && says_the_same(ours, theirs))
			use_all(theirs);
	}
	xml_free(own);
	mbuf_reset(&text);
}

int import_service_configuration(struct import *import, xmlNode *root, struct problem *problem)
{
	const xmlNode *list = import_use(import_element_for(root, "functional_alias_list"));
	char *alias = NULL;
	int err = 0;

	for (const xmlNode *entry = xml_child(list, "functional-alias-entry"); entry && !err;
	     entry = xml_next(entry, "functional-alias-entry")) {
		struct draft draft;

		draft_begin(&draft, import, "alias", entry);
		draft_take(&draft, "id", xml_child(entry, "functional-alias"));
		const xmlNode *limit = import_use_child(entry, "max-simultaneous-activations");
		const xmlNode *exact = xml_child(entry, "activation-limit");

		draft_take(&draft, "max_simultaneous_activations", exact ? exact : limit);
		draft_take(&draft, "allow_takeover", xml_child(entry, "allow-takeover"));
		err = draft_put(&draft, &alias, problem);
		for (const xmlNode *user =
			     xml_child(import_use_child(entry, "mcptt-user-list"), "entry");
		     user && !err; user = xml_next(user, "entry"))
			err = put_user(import, user, alias, problem);
	}
	use_what_holds(root);
	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		const xmlNode *element = import_element_for(root, keys[i].column);

		if (element && !element->_private)
			import_unused(import, "%s; set the key %s in the configuration",
				      xml_name(element), keys[i].key);
		use_all(element);
	}
	mem_deref(alias);
	return err;
}
