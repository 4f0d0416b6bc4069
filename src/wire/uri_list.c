#include "wire/uri_list.h"

#include "base/errors.h"
#include "base/identity.h"
#include "base/limits.h"
#include "wire/xml.h"

static void list_destroy(void *arg)
{
	struct uri_list *list = arg;

	for (size_t i = 0; i < list->count; i++)
		mem_deref(list->uris[i]);
	mem_deref(list->uris);
}

static int make_list(struct uri_list **list)
{
	if (!*list)
		*list = mem_zalloc(sizeof(**list), list_destroy);
	return *list ? 0 : ENOMEM;
}

int uri_list_add(struct uri_list **result, struct pl uri)
{
	if (make_list(result))
		return ENOMEM;
	struct uri_list *list = *result;
	if (uri_list_length(list) >= MAX((uint32_t)URI_LIST_MAX, limits.max_list_length))
		return E2BIG;
	char **uris = mem_reallocarray(list->uris, list->count + 1, sizeof(*uris), NULL);
	if (!uris)
		return ENOMEM;
	list->uris = uris;
	uris[list->count] = NULL;
	int err = identity_read(&uris[list->count], uri);
	list->count += !err;
	list->unreadable += err == EBADMSG;
	return err;
}

int uri_list_take(struct uri_list **list, struct pl uri)
{
	return uri_list_length(*list) < limits.max_list_length ? uri_list_add(list, uri) : E2BIG;
}

bool uri_list_has(const struct uri_list *list, const char *uri)
{
	for (size_t i = 0; list && i < list->count; i++) {
		if (str_cmp(list->uris[i], uri) == 0)
			return true;
	}
	return false;
}

int resource_list_read(struct uri_list **list, struct pl text, const char **fault)
{
	xmlNode *root;
	int err = xml_read(&root, text, "resource-lists", fault);

	if (err)
		return err;
	err = make_list(list);
	for (const xmlNode *node = root; node && !err; node = xml_walk(node, root)) {
		if (xml_is(node, "entry") && xml_is(node->parent, "list"))
			err = uri_list_take(list, xml_attribute(node, "uri"));
		if (err == EBADMSG)
			err = 0;
	}
	xml_free(root);
	if (err == E2BIG) {
		*fault = "Too Many Entries in Resource List";
		err = EBADMSG;
	}
	return err;
}

int resource_list_write(struct mbuf *mb, const struct uri_list *list)
{
	int err = mbuf_write_str(
		mb, XML_DECLARATION
		"<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>");

	for (size_t i = 0; i < list->count; i++)
		error_keep(&err, mbuf_printf(mb, "<entry uri=\"%H\"/>", xml_escape, list->uris[i]));
	return FIRST_ERROR(err, mbuf_write_str(mb, "</list></resource-lists>"));
}
