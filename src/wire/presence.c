#include "wire/presence.h"

#include <string.h>
#include <time.h>

#include "base/errors.h"
#include "base/identity.h"
#include "base/text.h"
#include "wire/xml.h"

#define ALIAS_NAMESPACE "urn:3gpp:ns:mcpttPresInfoFA:1.0"
#define AFFILIATION_NAMESPACE "urn:3gpp:ns:mcpttPresInfo:1.0"

static const struct vocabulary {
	const char *space;
	const char *prefix;
	const char *entry;
	const char *subject;
	const char *party; /* stands in place of the subject in an owner's document */
	const char *request_id;
	const char *bad_subject;
	const char *bad_request_id;
	const char *too_many;
} vocabularies[PRESENCE_KINDS] = {
	[ABOUT_ALIASES] = {ALIAS_NAMESPACE, "fa", "functionalAlias", "functionalAliasID", "user",
			   "p-id-fa", "Bad functionalAliasID", "Bad p-id-fa",
			   "Too Many Functional Aliases"},
	[ABOUT_GROUPS] = {AFFILIATION_NAMESPACE, "mcpttPI10", "affiliation", "group", "client",
			  "p-id", "Bad Group in Affiliation", "Bad p-id", "Too Many Affiliations"},
};

const char *const presence_status_names[PRESENCE_KINDS][PRESENCE_STATUSES] = {
	[ABOUT_ALIASES] = {NULL, "activating", "activated", "deactivating", "take-over-possible"},
	[ABOUT_GROUPS] = {NULL, "affiliating", "affiliated", "deaffiliating"},
};

enum presence_status presence_status_read(enum presence_kind kind, struct pl text)
{
	for (enum presence_status status = PRESENCE_ACTIVATING; status < PRESENCE_STATUSES;
	     status++) {
		const char *name = presence_status_names[kind][status];

		if (name && text_is(text, name))
			return status;
	}
	return PRESENCE_WANTED;
}

static void presence_destroy(void *arg)
{
	struct presence *presence = arg;

	for (size_t i = 0; i < presence->count; i++) {
		mem_deref(presence->entries[i].tuple);
		mem_deref(presence->entries[i].subject);
		mem_deref(presence->entries[i].client);
	}
	mem_deref(presence->entries);
	mem_deref(presence->entity);
	mem_deref(presence->tuple);
	mem_deref(presence->request_id);
}

int presence_alloc(struct presence **result, enum presence_kind kind, const char *entity,
		   const char *tuple)
{
	struct presence *presence = mem_zalloc(sizeof(*presence), presence_destroy);

	if (!presence || str_dup(&presence->entity, entity) ||
	    (tuple && str_dup(&presence->tuple, tuple))) {
		mem_deref(presence);
		return ENOMEM;
	}
	presence->kind = kind;
	*result = presence;
	return 0;
}

int presence_add(struct presence *presence, const char *tuple, const char *subject,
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
	return str_dup(&entry->tuple, tuple) || str_dup(&entry->subject, subject) ? ENOMEM : 0;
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
	const struct vocabulary *words = &vocabularies[presence->kind];
	struct pl id = xml_attribute(element, words->subject);
	struct pl status = xml_attribute(element, "status");
	struct pl party = xml_attribute(element, words->party);
	bool is_owners = !id.l && party.l;
	char *subject = NULL;

	*fault = words->bad_subject;
	if (is_owners)
		id = text_of(presence->entity);

	int err = identity_read(&subject, id);

	if (!err)
		err = presence_add(presence, tuple, subject,
				   presence_status_read(presence->kind, status), 0);
	if (!err && presence->kind == ABOUT_GROUPS && is_owners &&
	    read_id(&presence->entries[presence->count - 1].client, party) == ENOMEM)
		err = ENOMEM;
	mem_deref(subject);
	if (err == E2BIG)
		*fault = words->too_many;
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
	XML_FOREACH (element, status, vocabularies[presence->kind].entry)
		err = err ? err : read_entry(presence, id, element, fault);
	mem_deref(id);
	return err ? err : read_take_over(presence, status, fault);
}

static int read_document(struct presence *presence, const xmlNode *root, const char **fault)
{
	const struct vocabulary *words = &vocabularies[presence->kind];
	struct pl request_id = xml_text(xml_child(root, words->request_id));

	*fault = "Bad Presence Entity";
	int err = identity_read(&presence->entity, xml_attribute(root, "entity"));
	if (!err && request_id.l) {
		*fault = words->bad_request_id;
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
		presence->kind = is_about_aliases(root) ? ABOUT_ALIASES : ABOUT_GROUPS;
	err = presence ? read_document(presence, root, &suspect) : ENOMEM;
	xml_free(root);
	if (err == EBADMSG)
		*fault = suspect;
	*result = err ? mem_deref(presence) : presence;
	return err;
}

static int write_entry(struct mbuf *mb, enum presence_kind kind, const struct presence_entry *entry)
{
	const struct vocabulary *words = &vocabularies[kind];
	time_t seconds = (time_t)(entry->expires_at / 1000);
	char expires[sizeof("YYYY-MM-DDThh:mm:ssZ")];
	struct tm fields;
	int err = mbuf_printf(mb, "<%s:%s %s=\"%H\"", words->prefix, words->entry,
			      entry->client ? words->party : words->subject, xml_escape,
			      entry->client ? entry->client : entry->subject);

	if (entry->status)
		error_keep(&err, mbuf_printf(mb, " status=\"%s\"",
					     presence_status_names[kind][entry->status]));
	if (seconds && gmtime_r(&seconds, &fields) &&
	    strftime(expires, sizeof(expires), "%FT%TZ", &fields))
		error_keep(&err, mbuf_printf(mb, " expires=\"%s\"", expires));
	return FIRST_ERROR(err, mbuf_write_str(mb, "/>"));
}

/* Writes the entries of that tuple from `*next` on, and moves it past them. */
static int write_tuple(struct mbuf *mb, const struct presence *presence, const char *id,
		       size_t *next)
{
	int err = mbuf_printf(mb, "<tuple id=\"%H\"><status>", xml_escape, id);

	while (*next < presence->count && strcmp(presence->entries[*next].tuple, id) == 0)
		error_keep(&err, write_entry(mb, presence->kind, &presence->entries[(*next)++]));
	if (presence->take_over)
		error_keep(&err, mbuf_write_str(mb, "<fa:take-over>true</fa:take-over>"));
	return FIRST_ERROR(err, mbuf_write_str(mb, "</status></tuple>"));
}

int presence_write(struct mbuf *mb, const struct presence *presence)
{
	const struct vocabulary *words = &vocabularies[presence->kind];
	size_t next = 0;
	int err = mbuf_printf(mb,
			      XML_DECLARATION "<presence xmlns=\"urn:ietf:params:xml:ns:pidf\""
					      " xmlns:%s=\"%s\" entity=\"%H\">",
			      words->prefix, words->space, xml_escape, presence->entity);

	if (!presence->count && presence->tuple)
		error_keep(&err, write_tuple(mb, presence, presence->tuple, &next));
	while (next < presence->count)
		error_keep(&err, write_tuple(mb, presence, presence->entries[next].tuple, &next));
	if (presence->request_id)
		error_keep(&err, mbuf_printf(mb, "<%s:%s>%H</%s:%s>", words->prefix,
					     words->request_id, xml_escape, presence->request_id,
					     words->prefix, words->request_id));
	return FIRST_ERROR(err, mbuf_write_str(mb, "</presence>"));
}
