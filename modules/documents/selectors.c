/* Clients differ on a document's name, so its kind and its owner decide, and the name hardly
 * counts. */
#include <ctype.h>
#include <string.h>

#include "base/text.h"
#include "documents.h"
#include "wire/xml.h"

static void selector_destroy(void *arg)
{
	struct selector *selector = arg;

	mem_deref(selector->text);
	mem_deref(selector->owner);
	mem_deref(selector->group);
	mem_deref(selector->node);
}

/* `*identity` stays NULL if the segment is none. */
static int read_identity(char **identity, struct pl segment)
{
	char *plain = NULL;
	int err = segment.l ? text_unescape(&plain, segment) : EBADMSG;

	if (!err)
		err = identity_read(identity, text_of(plain));
	mem_deref(plain);
	return err == EBADMSG ? 0 : err;
}

/* As in mcptt-user-profile-1.xml. */
static uint8_t index_in(struct pl name)
{
	uint64_t index = 0;

	if (text_skip(&name, "mcptt-user-profile-") &&
	    text_number(text_cut(&name, '.'), UINT8_MAX, &index))
		return 0;
	return (uint8_t)index;
}

static int read_group(struct selector *selector, struct pl rest)
{
	/* The second is the MCOP SDK's. */
	if (selector->is_global && rest.l && !text_skip(&rest, "byGroupID/") &&
	    !text_skip(&rest, "byGroup/"))
		return ENOENT;
	selector->is_folder = !rest.l;

	int err = read_identity(&selector->group, rest);

	return err ? err : selector->group || selector->is_folder ? 0 : ENOENT;
}

static int read_document(struct selector *selector, struct pl rest)
{
	struct pl auid = text_cut(&rest, '/');

	while (selector->kind < DOCUMENT_KINDS &&
	       !text_is(auid, document_types[selector->kind].auid))
		selector->kind++;
	if (selector->kind == DOCUMENT_KINDS)
		return ENOENT;
	selector->lacks_tree = !rest.l && selector->text[strlen(selector->text) - 1] == '/';
	selector->is_global = text_skip(&rest, "global/") ||
			      (selector->lacks_tree && selector->kind != DOCUMENT_PROFILE &&
			       selector->kind != DOCUMENT_UE);
	if (!selector->is_global && !selector->lacks_tree &&
	    (!text_skip(&rest, "users/") || (rest.l && !text_has(rest, '/'))))
		return ENOENT;
	selector->lacks_owner = !selector->is_global && !rest.l;
	if (!selector->is_global && read_identity(&selector->owner, text_cut(&rest, '/')))
		return ENOMEM;
	if (selector->kind == DOCUMENT_GROUP)
		return read_group(selector, rest);
	selector->is_folder = !rest.l;
	selector->profile_index = selector->is_folder ? 1 : index_in(rest);
	return selector->kind == DOCUMENT_PROFILE && selector->is_global ? ENOENT : 0;
}

static bool is_one_line(struct pl text)
{
	for (size_t i = 0; i < text.l; i++) {
		if (iscntrl((unsigned char)text.p[i]))
			return false;
	}
	return text.l <= SELECTOR_MAX;
}

static const char *find_node_separator(struct pl path)
{
	const char *separator = text_find(path, "/~~/");

	return separator ? separator : text_find(path, "/%7E%7E/");
}

/* `path` is the end of `whole`. A client that adds a path to a root that ends in "/" doubles that.
 */
static int read_selector(struct selector **result, struct pl whole, struct pl path)
{
	struct selector *selector = mem_zalloc(sizeof(*selector), selector_destroy);
	const char *separator = find_node_separator(path);
	int err = !selector	       ? ENOMEM
		  : is_one_line(whole) ? text_store(&selector->text, whole)
				       : ENOENT;

	if (!err && separator) {
		struct pl node = text_span(separator + 1, path.p + path.l);

		text_cut(&node, '/');
		path = text_span(path.p, separator);
		err = node.l ? text_unescape(&selector->node, node) : ENOENT;
	}
	while (text_skip(&path, "/"))
		;
	if (!err)
		err = read_document(selector, path);
	*result = err ? mem_deref(selector) : selector;
	return err == EBADMSG ? ENOENT : err;
}

int selector_read(struct selector **selector, struct pl path)
{
	return read_selector(selector, path, path);
}

static void selectors_destroy(void *selectors)
{
	list_flush(&((struct selectors *)selectors)->each);
}

/* One for an element stands for its whole document. */
static int add_entry(struct selectors *selectors, struct pl entry, const char *root)
{
	const char *separator = find_node_separator(entry);
	struct pl uri = separator ? text_span(entry.p, separator) : entry;
	struct selector *selector;
	struct pl path = uri;

	text_skip(&path, root);

	int err = read_selector(&selector, uri, path);

	if (!err)
		list_append(&selectors->each, &selector->le, selector);
	return err == ENOENT ? 0 : err;
}

int selectors_read(struct selectors **result, struct pl list, const char *root, const char **fault)
{
	struct selectors *selectors = mem_zalloc(sizeof(*selectors), selectors_destroy);
	xmlNode *top = NULL;
	size_t count = 0;
	int err = selectors ? xml_read(&top, list, "resource-lists", fault) : ENOMEM;

	for (const xmlNode *node = top; node && !err; node = xml_walk(node, top)) {
		if (!xml_is(node, "entry"))
			continue;
		if (++count > SELECTORS_MAX) {
			*fault = "Too Many Entries in Resource List";
			err = EBADMSG;
		} else {
			err = add_entry(selectors, xml_attribute(node, "uri"), root);
		}
	}
	xml_free(top);
	*result = err ? mem_deref(selectors) : selectors;
	return err;
}

bool selectors_equal(const struct selectors *one, const struct selectors *other)
{
	const struct le *ours = one->each.head;
	const struct le *theirs = other->each.head;

	for (; ours && theirs; ours = ours->next, theirs = theirs->next) {
		if (strcmp(((const struct selector *)ours->data)->text,
			   ((const struct selector *)theirs->data)->text) != 0)
			return false;
	}
	return !ours && !theirs;
}

bool selector_is_public(const struct selector *selector)
{
	return selector->kind == DOCUMENT_UE_INIT || selector->kind == DOCUMENT_CAPABILITIES ||
	       (selector->kind == DOCUMENT_PROFILE && str_cmp(selector->owner, NOBODY) == 0);
}

enum token_scope selector_scope(const struct selector *selector)
{
	return selector->kind == DOCUMENT_GROUP ? SCOPE_GROUPS : SCOPE_CONFIGURATION;
}
