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

int service_configuration_import(struct import *import, xmlNode *root, struct problem *problem)
{
	const xmlNode *list = import_use(import_element_for(root, "functional_alias_list"));
	char *alias = NULL;
	int err = 0;

	for (const xmlNode *entry = xml_child(list, "functional-alias-entry"); entry && !err;
	     entry = xml_next(entry, "functional-alias-entry")) {
		struct draft draft;

		draft_begin(&draft, import, "alias", entry);
		draft_take(&draft, "id", xml_child(entry, "functional-alias"));
		draft_take(&draft, "max_simultaneous_activations",
			   xml_child(entry, "max-simultaneous-activations"));
		draft_take(&draft, "allow_takeover", xml_child(entry, "allow-takeover"));
		err = draft_put(&draft, &alias, problem);
		for (const xmlNode *user =
			     xml_child(import_use_child(entry, "mcptt-user-list"), "entry");
		     user && !err; user = xml_next(user, "entry"))
			err = put_user(import, user, alias, problem);
	}
	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		const xmlNode *element = import_element_for(root, keys[i].column);

		if (element)
			import_unused(import, "%s; set the key %s in the configuration",
				      xml_name(element), keys[i].key);
		for (const xmlNode *node = element; node; node = xml_walk(node, element))
			import_use(node);
	}
	mem_deref(alias);
	return err;
}

static int put_holder(const struct row *user, void *unused)
{
	(void)unused;
	re_printf("<entry><uri-entry>%H</uri-entry></entry>\n", xml_escape, row_get(user, "id"));
	return 0;
}

static int put_holders(const struct row *row, void *problem)
{
	return export_each_row(ROW("user", "profile", row_get(row, "profile")), put_holder, NULL,
			       problem);
}

static int put_alias(const struct row *alias, void *problem)
{
	puts("<functional-alias-entry>");
	export_put_element("functional-alias", row_get(alias, "id"));
	export_put_element("max-simultaneous-activations",
			   row_get(alias, "max_simultaneous_activations"));
	export_put_flag("allow-takeover", row_get(alias, "allow_takeover"));
	puts("<mcptt-user-list>");

	int err = export_each_row(ROW("profile_alias", "alias", row_get(alias, "id")), put_holders,
				  problem, problem);

	puts("</mcptt-user-list>\n</functional-alias-entry>");
	return err;
}

int service_configuration_export(const char *unused, struct problem *problem)
{
	(void)unused;
	printf(XML_DECLARATION
	       "<service-configuration-info xmlns=\"urn:3gpp:ns:mcpttServiceConfig:1.0\">\n"
	       "<service-configuration-params domain=\"%s\">\n<on-network><anyExt>\n<functional-alias-list>\n",
	       settings->domain);

	int err = export_each_row(&(struct row){"alias"}, put_alias, problem, problem);

	puts("</functional-alias-list>\n</anyExt></on-network>\n</service-configuration-params>\n"
	     "</service-configuration-info>");
	return err;
}
