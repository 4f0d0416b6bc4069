#include "wire/presence.h"

#include <string.h>
#include <time.h>

#include "base/identity.h"
#include "base/text.h"
#include "wire/xml.h"

#define ALIAS_NAMESPACE "urn:3gpp:ns:mcpttPresInfoFA:1.0"
#define AFFILIATION_NAMESPACE "urn:3gpp:ns:mcpttPresInfo:1.0"

const char *const presence_status_names[PRESENCE_STATUSES] = {
	[PRESENCE_ACTIVATING] = "activating",
	[PRESENCE_ACTIVATED] = "activated",
	[PRESENCE_DEACTIVATING] = "deactivating",
	[PRESENCE_TAKE_OVER_POSSIBLE] = "take-over-possible",
};

enum presence_status presence_status_read(struct pl text)
{
	for (enum presence_status status = PRESENCE_ACTIVATING; status < PRESENCE_STATUSES;
	     status++) {
		if (text_is(text, presence_status_names[status]))
			return status;
	}
	return PRESENCE_WANTED;
}

static void presence_destroy(void *arg)
{
	struct presence *presence = arg;

	for (size_t i = 0; i < presence->count; i++) {
		mem_deref(presence->entries[i].tuple);
		mem_deref(presence->entries[i].alias);
	}
	mem_deref(presence->entries);
	mem_deref(presence->entity);
	mem_deref(presence->tuple);
	mem_deref(presence->request_id);
}

int presence_alloc(struct presence **result, const char *entity, const char *tuple)
{
	struct presence *presence = mem_zalloc(sizeof(*presence), presence_destroy);

	if (!presence || str_dup(&presence->entity, entity) ||
	    (tuple && str_dup(&presence->tuple, tuple))) {
		mem_deref(presence);
		return ENOMEM;
	}
	presence->is_about_aliases = true;
	*result = presence;
	return 0;
}

int presence_add(struct presence *presence, const char *tuple, const char *alias,
		 enum presence_status status, int64_t expires_at)
{
	if (presence->count == PRESENCE_ENTRIES_MAX)
		return E2BIG;
	struct presence_entry *entries =
		mem_reallocarray(presence->entries, presence->count + 1, sizeof(*entries), NULL);
	if (!entries)
		return ENOMEM;
	presence->entries = entries;
	struct presence_entry *entry = &entries[presence->count++];
	*entry = (struct presence_entry){.status = status, .expires_at = expires_at};
	return str_dup(&entry->tuple, tuple) || str_dup(&entry->alias, alias) ? ENOMEM : 0;
}

static bool is_namespace(const xmlNs *space, const char *name)
{
	return space && space->href && strcmp((const char *)space->href, name) == 0;
}

/* A client that deactivates all its aliases may do no more than declare the namespace. */
static bool is_about_aliases(const xmlNode *root)
{
	bool declared = false;
	bool is_about_groups = false;

	for (const xmlNode *node = root; node; node = xml_walk(node, root)) {
		if (is_namespace(node->ns, ALIAS_NAMESPACE))
			return true;
		is_about_groups |= is_namespace(node->ns, AFFILIATION_NAMESPACE);
		for (const xmlNs *space = node->nsDef; space; space = space->next)
			declared |= is_namespace(space, ALIAS_NAMESPACE);
	}
	return declared && !is_about_groups;
}

static int read_id(char **id, struct pl text)
{
	return text.l && text.l <= IDENTITY_MAX ? text_store(id, text) : EBADMSG;
}

static int read_take_over(struct presence *presence, const xmlNode *parent, const char **fault)
{
	const xmlNode *element = xml_child(parent, "take-over");

	*fault = "Bad take-over";
	return element ? xml_boolean(xml_text(element), &presence->take_over) : 0;
}

static int read_entry(struct presence *presence, const char *tuple, const xmlNode *element,
		      const char **fault)
{
	struct pl id = xml_attribute(element, "functionalAliasID");
	char *alias = NULL;

	*fault = "Bad functionalAliasID";
	/* An owner's document has the alias as its entity, and need not repeat it. */
	if (!id.l && xml_attribute(element, "user").l)
		id = text_of(presence->entity);
	int err = identity_read(&alias, id);
	if (!err)
		err = presence_add(presence, tuple, alias,
				   presence_status_read(xml_attribute(element, "status")), 0);
	mem_deref(alias);
	if (err == E2BIG)
		*fault = "Too Many Functional Aliases";
	return err == E2BIG ? EBADMSG : err;
}

static int read_tuple(struct presence *presence, const xmlNode *tuple, const char **fault)
{
	const xmlNode *status = xml_child(tuple, "status");
	char *id = NULL;

	*fault = "Bad Tuple ID";
	int err = read_id(&id, xml_attribute(tuple, "id"));
	if (!presence->tuple)
		presence->tuple = mem_ref(id);
	XML_FOREACH (element, status, "functionalAlias")
		err = err ? err : read_entry(presence, id, element, fault);
	mem_deref(id);
	return err ? err : read_take_over(presence, status, fault);
}

static int read_aliases(struct presence *presence, const xmlNode *root, const char **fault)
{
	struct pl request_id = xml_text(xml_child(root, "p-id-fa"));

	*fault = "Bad Presence Entity";
	int err = identity_read(&presence->entity, xml_attribute(root, "entity"));
	if (!err && request_id.l) {
		*fault = "Bad p-id-fa";
		err = read_id(&presence->request_id, request_id);
	}
	XML_FOREACH (tuple, root, "tuple")
		err = err ? err : read_tuple(presence, tuple, fault);
	return err ? err : read_take_over(presence, root, fault);
}

int presence_read(struct presence **result, struct pl text, const char **fault)
{
	const char *suspect = NULL;
	xmlNode *root;
	int err = xml_read(&root, text, "presence", fault);

	if (err)
		return err;
	struct presence *presence = mem_zalloc(sizeof(*presence), presence_destroy);
	if (presence)
		presence->is_about_aliases = is_about_aliases(root);
	err = !presence			   ? ENOMEM
	      : presence->is_about_aliases ? read_aliases(presence, root, &suspect)
					   : 0;
	xml_free(root);
	if (err == EBADMSG)
		*fault = suspect;
	*result = err ? mem_deref(presence) : presence;
	return err;
}

static int write_entry(struct mbuf *mb, const struct presence_entry *entry)
{
	time_t seconds = (time_t)(entry->expires_at / 1000);
	char expires[sizeof("YYYY-MM-DDThh:mm:ssZ")];
	struct tm fields;
	int err = mbuf_printf(mb, "<fa:functionalAlias functionalAliasID=\"%H\"", xml_escape,
			      entry->alias);

	if (entry->status)
		err |= mbuf_printf(mb, " status=\"%s\"", presence_status_names[entry->status]);
	if (seconds && gmtime_r(&seconds, &fields) &&
	    strftime(expires, sizeof(expires), "%FT%TZ", &fields))
		err |= mbuf_printf(mb, " expires=\"%s\"", expires);
	return err | mbuf_write_str(mb, "/>");
}

/* Writes the entries of that tuple from `*next` on, and moves it past them. */
static int write_tuple(struct mbuf *mb, const struct presence *presence, const char *id,
		       size_t *next)
{
	int err = mbuf_printf(mb, "<tuple id=\"%H\"><status>", xml_escape, id);

	while (*next < presence->count && strcmp(presence->entries[*next].tuple, id) == 0)
		err |= write_entry(mb, &presence->entries[(*next)++]);
	if (presence->take_over)
		err |= mbuf_write_str(mb, "<fa:take-over>true</fa:take-over>");
	return err | mbuf_write_str(mb, "</status></tuple>");
}

int presence_write(struct mbuf *mb, const struct presence *presence)
{
	size_t next = 0;
	int err = mbuf_printf(mb,
			      XML_DECLARATION "<presence xmlns=\"urn:ietf:params:xml:ns:pidf\""
					      " xmlns:fa=\"" ALIAS_NAMESPACE "\" entity=\"%H\">",
			      xml_escape, presence->entity);

	if (!presence->count && presence->tuple)
		err |= write_tuple(mb, presence, presence->tuple, &next);
	while (next < presence->count)
		err |= write_tuple(mb, presence, presence->entries[next].tuple, &next);
	if (presence->request_id)
		err |= mbuf_printf(mb, "<fa:p-id-fa>%H</fa:p-id-fa>", xml_escape,
				   presence->request_id);
	return err | mbuf_write_str(mb, "</presence>");
}
