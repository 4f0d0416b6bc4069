/* What the imports of the three 3GPP documents have in common. */
#include <string.h>

#include "base/errors.h"
#include "base/limits.h"
#include "base/text.h"
#include "ctl/provisioning.h"
#include "store/routes.h"

static const struct {
	const char *root;
	const char *kind;
	document_importer *import;
} documents[] = {
	{"mcptt-user-profile", "a user profile", import_user_profile},
	{"group", "a group document", import_group},
	{"service-configuration-info", "a service configuration", import_service_configuration},
};

xmlNode *import_use(const xmlNode *element)
{
	xmlNode *used = (xmlNode *)element;

	for (xmlNode *node = used; node && node->type == XML_ELEMENT_NODE; node = node->parent)
		node->_private = node;
	return used;
}

xmlNode *import_use_child(const xmlNode *parent, const char *name)
{
	return import_use(xml_child(parent, name));
}

void import_use_if_false(const xmlNode *element)
{
	bool value;

	if (!xml_boolean(xml_text(element), &value) && !value)
		import_use(element);
}

static bool is_named_like(const xmlNode *element, const char *column)
{
	struct pl name = text_of(xml_name(element));
	char word[128] = "";

	text_skip(&name, "on-network-");
	for (size_t i = 0; i < name.l && i < sizeof(word) - 1; i++)
		word[i] = (char)(name.p[i] == '-' ? '_' : name.p[i]);
	return text_is(text_of(word), column);
}

const xmlNode *import_element_for(const xmlNode *parent, const char *column)
{
	const xmlNode *node = parent ? xml_walk(parent, parent) : NULL;

	while (node && !is_named_like(node, column))
		node = xml_walk(node, parent);
	return node;
}

void draft_begin(struct draft *draft, struct import *import, const char *table,
		 const xmlNode *source)
{
	struct problem problem;

	draft->import = import;
	draft->row = (struct row){table};
	draft->line = (uint64_t)xmlGetLineNo(import_use(source));
	draft->err = store_describe(&draft->table, table, &problem);
}

static void set(struct draft *draft, const char *name, struct pl text, uint64_t line)
{
	const struct column *column = table_column(&draft->table, text_of(name));
	struct problem problem;
	char *value = NULL;
	int err = EIO;

	/* A document's profile is named by its user's ID, and must not be taken for another's. */
	if (column && strcmp(name, "profile") == 0)
		err = cell_read(&value, column, text, &problem);
	else if (column)
		err = import_cell(draft->import, &value, column, text, &problem);
	if (err == EINVAL)
		import_error(draft->import, line, "%s", problem.text);
	draft->err = draft->err ? draft->err : err;
	if (column) {
		mem_deref((char *)row_get(&draft->row, column->name));
		row_set(&draft->row, column->name, value);
	}
}

void draft_set(struct draft *draft, const char *column, struct pl text)
{
	set(draft, column, text, draft->line);
}

void draft_take(struct draft *draft, const char *column, const xmlNode *element)
{
	set(draft, column, xml_text(import_use(element)),
	    element ? (uint64_t)xmlGetLineNo(element) : draft->line);
}

void draft_take_ours(struct draft *draft, const char *column, const xmlNode *element)
{
	if (xml_text(element).l)
		draft_take(draft, column, element);
}

void draft_take_entry(struct draft *draft, const char *column, const xmlNode *entry)
{
	draft_take(draft, column, xml_child(entry, "uri-entry"));
}

int draft_put(struct draft *draft, char **kept, struct problem *problem)
{
	int err = draft->err ? draft->err
			     : import_put(draft->import, draft->line, &draft->row, problem);

	if (kept)
		SHARE(*kept, (char *)draft->row.values[0]);
	for (size_t i = 0; i < draft->row.count; i++)
		mem_deref((char *)draft->row.values[i]);
	return err;
}

bool import_is_known(const char *table, const char *role, const char *id)
{
	struct route_row *route = NULL;
	struct problem problem;
	bool is_routed = !store_route(&route, id, role) && str_cmp(route->server, "local") != 0;

	mem_deref(route);
	return is_routed || !store_each(ROW(table, "id", id), NULL, NULL, &problem);
}

static int print_path(struct re_printf *pf, const xmlNode *element)
{
	const xmlNode *path[XML_DEPTH_CEILING + 1];
	size_t depth = 0;
	int err = 0;

	for (; element->parent->type == XML_ELEMENT_NODE && depth < ARRAY_SIZE(path);
	     element = element->parent)
		path[depth++] = element;
	while (depth--)
		error_keep(&err, re_hprintf(pf, depth ? "%s/" : "%s", xml_name(path[depth])));
	return err;
}

static void list_unused(struct import *import, const xmlNode *root)
{
	for (const xmlNode *node = xml_walk(root, root); node; node = xml_walk(node, root)) {
		if (!node->_private && node->parent->_private)
			import_unused(import, "%H", print_path, node);
	}
}

int import_xml(struct import *import, struct pl text, struct problem *problem)
{
	const char *fault = NULL;
	xmlNode *root;

	xmlResetLastError();
	for (size_t i = 0; i < ARRAY_SIZE(documents) && !xmlGetLastError(); i++) {
		if (xml_read(&root, text, documents[i].root, &fault))
			continue;
		import->kind = documents[i].kind;

		int err = documents[i].import(import, import_use(root), problem);

		list_unused(import, root);
		xml_free(root);
		return err;
	}

	const xmlError *error = xmlGetLastError();
	struct pl cause = text_trim(text_of(error ? error->message : fault));

	if (!error)
		return problem_set(
			problem, EBADMSG,
			"%s is no user profile, group document or service configuration: %r",
			import->path, &cause);
	import_error(import, (uint64_t)error->line, "%r", &cause);
	return EINVAL;
}
