#include "wire/xml.h"

#include <libxml/SAX2.h>
#include <libxml/chvalid.h>
#include <libxml/parser.h>
#include <libxml/parserInternals.h>
#include <string.h>

#include "base/limits.h"
#include "base/text.h"

static void refuse(xmlParserCtxt *parser, const char *fault)
{
	*(const char **)parser->_private = fault;
	xmlStopParser(parser);
}

static void on_doctype(void *context, const xmlChar *name, const xmlChar *public_id,
		       const xmlChar *system_id)
{
	(void)name;
	(void)public_id;
	(void)system_id;
	refuse(context, "XML With a DTD Is Not Accepted");
}

static void on_element(void *context, const xmlChar *name, const xmlChar *prefix,
		       const xmlChar *uri, int namespace_count, const xmlChar **namespaces,
		       int attribute_count, int defaulted_count, const xmlChar **attributes)
{
	xmlParserCtxt *parser = context;

	if (parser->nodeNr >= (int)limits.max_xml_depth)
		refuse(parser, "XML Nested Too Deeply");
	else
		xmlSAX2StartElementNs(context, name, prefix, uri, namespace_count, namespaces,
				      attribute_count, defaulted_count, attributes);
}

/* Unless it has to convert the text, all is there. libxml2 would ask for more at every step. */
static void on_document(void *context)
{
	xmlParserInputBuffer *buffer = ((xmlParserCtxt *)context)->input->buf;

	if (buffer && !buffer->encoder)
		buffer->readcallback = NULL;
	xmlSAX2StartDocument(context);
}

static void stay_silent(void *context, const char *format, ...)
{
	(void)context;
	(void)format;
}

/* libxml2 compares each attribute with all before it, before any handler of ours could object. */
static bool has_too_many_attributes(struct pl text)
{
	while (text.l > XML_ATTRIBUTES_MAX) {
		struct pl tag = text_cut(&text, '<');
		size_t count = 0;

		for (size_t i = 0; tag.l > XML_ATTRIBUTES_MAX && i < tag.l; i++)
			count += tag.p[i] == '=';
		if (count > XML_ATTRIBUTES_MAX)
			return true;
	}
	return false;
}

/* Senders put line breaks before the declaration, and NULs after the end. */
static struct pl without_padding(struct pl text)
{
	if (text.l < 2 || (unsigned char)text.p[0] >= 0xfe || !text.p[0] || !text.p[1])
		return text; /* UTF-16, which libxml2 detects */
	text = text_trim(text);
	text_skip(&text, "\xef\xbb\xbf");
	while (text.l && !text.p[text.l - 1])
		text.l--;
	return text_trim(text);
}

int xml_read(xmlNode **root, struct pl text, const char *root_name, const char **fault)
{
	const char *refusal = NULL;

	text = without_padding(text);
	if (!text.l || has_too_many_attributes(text)) {
		*fault = text.l ? "Too Many XML Attributes" : "Empty XML Body";
		return EBADMSG;
	}
	xmlSetGenericErrorFunc(NULL, stay_silent);
	xmlParserCtxt *parser = xmlCreateMemoryParserCtxt(text.p, (int)text.l);
	if (!parser)
		return ENOMEM;
	xmlCtxtUseOptions(parser, XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING |
					  XML_PARSE_NOCDATA | XML_PARSE_COMPACT |
					  XML_PARSE_BIG_LINES);
	parser->_private = &refusal;
	parser->sax->startDocument = on_document;
	parser->sax->internalSubset = on_doctype;
	parser->sax->startElementNs = on_element;
	parser->sax->comment = NULL; /* so the text on both sides of one is joined */
	parser->sax->processingInstruction = NULL;
	xmlParseDocument(parser);

	xmlDoc *document = parser->myDoc;
	*root = xmlDocGetRootElement(document);
	if (!refusal && (!parser->wellFormed || !*root))
		refusal = "Malformed XML";
	if (!refusal && !xml_is(*root, root_name))
		refusal = "Wrong XML Root Element";
	xmlFreeParserCtxt(parser);
	if (!refusal)
		return 0;
	xmlFreeDoc(document);
	*root = NULL;
	*fault = refusal;
	return EBADMSG;
}

void xml_free(xmlNode *root)
{
	if (root)
		xmlFreeDoc(root->doc);
}

void xml_close(void)
{
	xmlCleanupParser();
}

/* A prefix that was never declared stays part of the name. */
static const char *local_name(const xmlChar *name)
{
	const char *colon = strchr((const char *)name, ':');

	return colon ? colon + 1 : (const char *)name;
}

const char *xml_name(const xmlNode *element)
{
	return local_name(element->name);
}

bool xml_is(const xmlNode *node, const char *name)
{
	return node->type == XML_ELEMENT_NODE && (!name || strcmp(xml_name(node), name) == 0);
}

static xmlNode *first_from(xmlNode *node, const char *name)
{
	while (node && !xml_is(node, name))
		node = node->next;
	return node;
}

xmlNode *xml_child(const xmlNode *parent, const char *name)
{
	return parent ? first_from(parent->children, name) : NULL;
}

xmlNode *xml_next(const xmlNode *sibling, const char *name)
{
	return sibling ? first_from(sibling->next, name) : NULL;
}

xmlNode *xml_walk(const xmlNode *node, const xmlNode *root)
{
	xmlNode *next = xml_child(node, NULL);

	for (; !next && node != root; node = node->parent)
		next = xml_next(node, NULL);
	return next;
}

static struct pl first_text(const xmlNode *node)
{
	for (; node; node = node->next) {
		if (node->type != XML_TEXT_NODE)
			continue;
		struct pl text = text_trim(text_of((const char *)node->content));
		if (text.l)
			return text;
	}
	return pl_null;
}

struct pl xml_attribute(const xmlNode *element, const char *name)
{
	for (const xmlAttr *attribute = element ? element->properties : NULL; attribute;
	     attribute = attribute->next) {
		if (strcmp(local_name(attribute->name), name) == 0)
			return first_text(attribute->children);
	}
	return pl_null;
}

struct pl xml_text(const xmlNode *element)
{
	return first_text(element ? element->children : NULL);
}

int xml_boolean(struct pl text, bool *value)
{
	*value = text_is(text, "true") || text_is(text, "1");
	return *value || text_is(text, "false") || text_is(text, "0") ? 0 : EBADMSG;
}

size_t xml_letter_length(const char *text)
{
	int length = (int)strnlen(text, 4);

	if ((unsigned char)*text < 0x80)
		return *text >= ' ';

	int letter = xmlGetUTF8Char((const xmlChar *)text, &length);
	bool is_shortest = letter >= (length == 2 ? 0x80 : length == 3 ? 0x800 : 0x10000);

	return (unsigned char)*text >= 0xc0 && is_shortest && xmlIsCharQ(letter) ? (size_t)length
										 : 0;
}

static size_t plain_length(const char *text)
{
	return strchr("&<>\"", *text) ? 0 : xml_letter_length(text);
}

int xml_escape(struct re_printf *pf, const char *text)
{
	int err = 0;

	while (*text && !err) {
		size_t plain = 0;

		for (size_t more; (more = plain_length(text + plain));)
			plain += more;
		if (plain)
			err = pf->vph(text, plain, pf->arg);
		else if (*text == '&')
			err = re_hprintf(pf, "&amp;");
		else if (*text == '<' || *text == '>')
			err = re_hprintf(pf, *text == '<' ? "&lt;" : "&gt;");
		else /* Line breaks too: some clients end a body part at its first empty line. */
			err = re_hprintf(pf, "&#%u;", strchr("\"\r\n\t", *text) ? *text : 0xfffd);
		text += plain ? plain : 1;
	}
	return err;
}
