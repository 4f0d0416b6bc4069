#include "wire/regroup.h"

#include "base/errors.h"
#include "base/identity.h"
#include "base/text.h"
#include "wire/xml.h"

#define OWN_NAMESPACE "urn:x-mcpttd:regroup"

static void regroup_destroy(void *arg)
{
	struct regroup *regroup = arg;

	mem_deref(regroup->id);
	mem_deref(regroup->preconfigured);
	mem_deref(regroup->groups);
	mem_deref(regroup->users);
}

struct regroup *regroup_copy(const struct regroup *original)
{
	struct regroup *regroup = mem_zalloc(sizeof(*regroup), regroup_destroy);

	if (regroup && original) {
		*regroup = *original;
		mem_ref(regroup->id);
		mem_ref(regroup->preconfigured);
		mem_ref(regroup->groups);
		mem_ref(regroup->users);
	}
	return regroup;
}

static int add_once(struct uri_list **list, struct pl text)
{
	char *uri = NULL;
	int err = identity_read(&uri, text);

	if (!err && !uri_list_has(*list, uri))
		err = uri_list_add(list, text_of(uri));
	mem_deref(uri);
	return err;
}

/* No schema is published, and writers nest differently, so each element counts wherever it is. */
static int read_element(struct regroup *regroup, struct pl *action, const xmlNode *node)
{
	struct pl text = xml_text(node);

	regroup->is_audited |= xml_is(node, "audited");
	regroup->is_provisional |= xml_is(node, "provisional");
	if (!text.l)
		return 0;
	if (xml_is(node, "preconfigured-group") || xml_is(node, "preconfig-group-id"))
		return identity_read(&regroup->preconfigured, text);
	if (xml_is(node, "mcptt-regroup-uri"))
		return identity_read(&regroup->id, text);
	if (xml_is(node->parent, "groups-for-regroup"))
		return add_once(&regroup->groups, text);
	if (xml_is(node->parent, "users-for-regroup"))
		return add_once(&regroup->users, text);
	if (xml_is(node, "regroup-action"))
		*action = text;
	return 0;
}

static const char *fault_of(const struct regroup *regroup, struct pl action)
{
	if (!regroup->id)
		return "No mcptt-regroup-uri";
	if (!regroup->removes && !text_is(action, "create"))
		return "Bad regroup-action";
	if (regroup->removes)
		return NULL;
	if (!regroup->preconfigured)
		return "No preconfigured-group";
	if (uri_list_has(regroup->groups, regroup->id) || uri_list_has(regroup->users, regroup->id))
		return "A Regroup Cannot Contain Itself";
	return regroup->groups && regroup->users ? "Both Groups and Users in Regroup" : NULL;
}

int regroup_read(struct regroup **result, struct pl text, const char **fault)
{
	struct pl action = pl_null;
	xmlNode *root;
	int err = xml_read(&root, text, "mcpttregroup", fault);

	if (err)
		return err;

	struct regroup *regroup = regroup_copy(NULL);

	err = regroup ? 0 : ENOMEM;
	for (const xmlNode *node = xml_walk(root, root); node && !err; node = xml_walk(node, root))
		err = read_element(regroup, &action, node);
	if (!err)
		regroup->removes = text_is(action, "remove");

	const char *wrong = !err	   ? fault_of(regroup, action)
			    : err == E2BIG ? "Too Many Entries in Regroup"
					   : "Bad URI in Regroup";

	if (wrong && err != ENOMEM) {
		*fault = wrong;
		err = EBADMSG;
	}
	xml_free(root);
	*result = err ? mem_deref(regroup) : regroup;
	return err;
}

static int write_list(struct mbuf *mb, const char *name, const struct uri_list *list)
{
	if (!list)
		return 0;

	int err = mbuf_printf(mb, "<%ss-for-regroup>", name);

	for (size_t i = 0; i < list->count; i++)
		error_keep(&err,
			   mbuf_printf(mb, "<%s>%H</%s>", name, xml_escape, list->uris[i], name));
	return FIRST_ERROR(err, mbuf_printf(mb, "</%ss-for-regroup>", name));
}

int regroup_write(struct mbuf *mb, const struct regroup *regroup)
{
	int err = mbuf_write_str(mb, XML_DECLARATION
				 "<mcpttregroup xmlns=\"urn:3gpp:ns:preconfiguredRegroup:1.0\">"
				 "<mcpttregroup-Params>");

	if (regroup->preconfigured)
		error_keep(
			&err,
			mbuf_printf(
				mb,
				"<preconfig-group-id><preconfigured-group>%H</preconfigured-group>"
				"</preconfig-group-id>",
				xml_escape, regroup->preconfigured));
	error_keep(&err, mbuf_printf(mb,
				     "<mcptt-regroup-uri><mcptt-regroup-uri>%H</mcptt-regroup-uri>"
				     "</mcptt-regroup-uri>",
				     xml_escape, regroup->id));
	error_keep(&err, write_list(mb, "group", regroup->groups));
	error_keep(&err, write_list(mb, "user", regroup->users));
	error_keep(&err, mbuf_printf(mb, "<regroup-action>%s</regroup-action>",
				     regroup->removes ? "remove" : "create"));
	if (regroup->is_audited)
		error_keep(&err, mbuf_write_str(mb, "<audited xmlns=\"" OWN_NAMESPACE "\"/>"));
	if (regroup->is_provisional)
		error_keep(&err, mbuf_write_str(mb, "<provisional xmlns=\"" OWN_NAMESPACE "\"/>"));
	return FIRST_ERROR(err, mbuf_write_str(mb, "</mcpttregroup-Params></mcpttregroup>"));
}
