#include "client/mcptt/login_form.h"

#include <libxml/HTMLparser.h>
#include <libxml/uri.h>
#include <string.h>

#include "base/errors.h"
#include "base/text.h"
#include "wire/web.h"
#include "wire/xml.h"

/* With its "/". */
static size_t origin_length(const char *url)
{
	const char *host = strstr(url, "://");

	return host ? (size_t)(host - url) + strlen("://") + strcspn(host + strlen("://"), "/?") + 1
		    : SIZE_MAX;
}

static int find_target(char **url, const xmlNode *form, const char *page_url)
{
	xmlChar *action = xmlGetProp(form, (const xmlChar *)"action");
	char *whole = (char *)xmlBuildURI(action ? action : (const xmlChar *)"",
					  (const xmlChar *)page_url);
	int err = whole && strncmp(whole, page_url, origin_length(page_url)) == 0
			  ? str_dup(url, whole)
			  : EBADMSG;

	xmlFree(whole);
	xmlFree(action);
	return err;
}

static int write_fields(struct mbuf *body, const xmlNode *form, const char *name,
			const char *password)
{
	bool has_password = false;
	int err = 0;

	for (const xmlNode *node = form; node; node = xml_walk(node, form)) {
		struct pl type = xml_attribute(node, "type");
		char *field = xml_is(node, "input")
				      ? (char *)xmlGetProp(node, (const xmlChar *)"name")
				      : NULL;
		char *given = (char *)xmlGetProp(node, (const xmlChar *)"value");
		const char *value = text_is(type, "password") ? password
				    : text_is(type, "hidden") ? given
				    : !type.l || text_is(type, "text") || text_is(type, "email")
					    ? name
					    : NULL;

		has_password |= field && text_is(type, "password");
		if (field && value)
			error_keep(&err, mbuf_printf(body, "%s%H=%H", body->end ? "&" : "",
						     web_escape, field, web_escape, value));
		xmlFree(field);
		xmlFree(given);
	}
	return err ? err : has_password ? 0 : EBADMSG;
}

int login_form_fill(char **url, char **body, struct pl page, const char *page_url, const char *name,
		    const char *password)
{
	htmlDocPtr document = page.l ? htmlReadMemory(page.p, (int)page.l, NULL, "UTF-8",
						      HTML_PARSE_NONET | HTML_PARSE_NOERROR |
							      HTML_PARSE_NOWARNING)
				     : NULL;
	const xmlNode *root = document ? xmlDocGetRootElement(document) : NULL;
	const xmlNode *form = root;
	struct mbuf fields = {0};

	while (form && !xml_is(form, "form"))
		form = xml_walk(form, root);

	int err = form ? write_fields(&fields, form, name, password) : EBADMSG;

	if (!err)
		err = find_target(url, form, page_url);
	if (!err)
		err = text_store(body, (struct pl){(const char *)fields.buf, fields.end});
	mbuf_reset(&fields);
	xmlFreeDoc(document);
	return err;
}
