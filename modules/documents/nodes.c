/* XCAP's node selector (RFC 4825 6.3). As everywhere, names count without their namespaces. */
#include <libxml/parser.h>

#include "base/text.h"
#include "documents.h"
#include "wire/xml.h"

/* NAME, NAME[2], NAME[@uri="x"] or NAME[2][@uri="x"]. */
struct node_step {
	struct pl name;
	uint64_t position; /* 0 for any */
	char attribute[64];
	struct pl value;
};

static struct pl without_prefix(struct pl name)
{
	if (text_has(name, ':'))
		text_cut(&name, ':');
	return name;
}

/* Moves `rest` past it and its "/". */
static int read_step(struct node_step *step, struct pl *rest)
{
	size_t length = 0;

	while (length < rest->l && rest->p[length] != '[' && rest->p[length] != '/')
		length++;
	*step = (struct node_step){without_prefix((struct pl){rest->p, length})};
	pl_advance(rest, (ssize_t)length);
	if (rest->l > 1 && rest->p[1] != '@' && text_skip(rest, "[") &&
	    (text_number(text_cut(rest, ']'), UINT32_MAX, &step->position) || !step->position))
		return EBADMSG;
	if (text_skip(rest, "[@")) {
		struct pl name = without_prefix(text_cut(rest, '='));
		char quote = (char)(rest->l ? rest->p[0] : '\0');

		re_snprintf(step->attribute, sizeof(step->attribute), "%r", &name);
		if (!text_skip(rest, "\"") && !text_skip(rest, "'"))
			return EBADMSG;
		step->value = text_cut(rest, quote);
		if (!text_skip(rest, "]"))
			return EBADMSG;
	}
	return step->name.l && (!rest->l || text_skip(rest, "/")) ? 0 : EBADMSG;
}

/* NULL unless just one of `first` and its later siblings fits. */
static const xmlNode *take_step(const xmlNode *first, const struct node_step *step)
{
	const xmlNode *found = NULL;
	uint64_t position = 0;

	for (const xmlNode *node = first; node; node = xml_next(node, NULL)) {
		struct pl value = xml_attribute(node, step->attribute);

		if ((pl_strcmp(&step->name, "*") && pl_strcmp(&step->name, xml_name(node))) ||
		    (++position != step->position && step->position) ||
		    (step->attribute[0] && pl_cmp(&value, &step->value)))
			continue;
		if (found)
			return NULL;
		found = node;
	}
	return found;
}

static int write_element(struct mbuf *text, const xmlNode *element)
{
	xmlBuffer *buffer = xmlBufferCreate();
	int err = buffer && xmlNodeDump(buffer, element->doc, (xmlNode *)element, 0, 0) >= 0
			  ? mbuf_write_str(text, (const char *)xmlBufferContent(buffer))
			  : ENOMEM;

	xmlBufferFree(buffer);
	return err;
}

static int write_attribute(struct mbuf *text, const xmlNode *element, const char *name)
{
	xmlChar *value = xmlGetProp(element, (const xmlChar *)name);
	int err = value ? mbuf_printf(text, "\"%H\"", xml_escape, value) : ENOENT;

	xmlFree(value);
	return err;
}

static int write_selected(struct mbuf *text, const char **type, const xmlNode *root, struct pl rest)
{
	const xmlNode *node = NULL;
	struct node_step step;

	do {
		if (read_step(&step, &rest))
			return EBADMSG;
		node = take_step(node ? xml_child(node, NULL) : root, &step);
	} while (node && rest.l && rest.p[0] != '@');
	if (!node)
		return ENOENT;
	*type = rest.l ? "application/xcap-att+xml" : "application/xcap-el+xml";
	return text_skip(&rest, "@") ? write_attribute(text, node, without_prefix(rest).p)
				     : write_element(text, node);
}

/* The text is our own, and xml_read is the loop's. */
int nodes_select(struct mbuf *text, const char **type, const char *node_selector)
{
	xmlDoc *document = xmlReadMemory((const char *)text->buf, (int)text->end, NULL, NULL,
					 XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING);

	mbuf_rewind(text);

	int err = document ? write_selected(text, type, xmlDocGetRootElement(document),
					    text_of(node_selector))
			   : ENOMEM;

	xmlFreeDoc(document);
	return err;
}
