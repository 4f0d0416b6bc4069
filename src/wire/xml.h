/* XML from the network. Elements are matched by local name, whatever their namespace. */
#pragma once

#include <libxml/tree.h>
#include <re.h>

enum {
	XML_ATTRIBUTES_MAX = 128, /* on one element */
};

#define XML_DECLARATION "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n"

/*
 * Parses a document whose root is called `root_name`, unless that is NULL, and fetches nothing. The
 * caller gives the root to xml_free. EBADMSG comes with a reason phrase in `fault`.
 */
int xml_read(xmlNode **root, struct pl text, const char *root_name, const char **fault);
void xml_free(xmlNode *root);

/* Frees what libxml2 keeps for the whole process. */
void xml_close(void);

const char *xml_name(const xmlNode *element);
bool xml_is(const xmlNode *node, const char *name);

/* These four take a NULL element, and then find nothing. Text is trimmed and borrowed. */
xmlNode *xml_child(const xmlNode *parent, const char *name);
xmlNode *xml_next(const xmlNode *sibling, const char *name);
struct pl xml_attribute(const xmlNode *element, const char *name);
struct pl xml_text(const xmlNode *element);

/* The next element after `node` in document order, within `root`. */
xmlNode *xml_walk(const xmlNode *node, const xmlNode *root);

#define XML_FOREACH(child, parent, name) \
	for (const xmlNode *(child) = xml_child(parent, name); child; \
	     (child) = xml_next(child, name))

/* EBADMSG unless `text` is true, false, 1 or 0. */
int xml_boolean(struct pl text, bool *value);

/* The bytes of the character that `text` begins with. 0 below a space, and for bad UTF-8. */
size_t xml_letter_length(const char *text);

/* For "%H": a string as element text or as an attribute's value. What XML cannot hold is replaced.
 */
int xml_escape(struct re_printf *pf, const char *text);
