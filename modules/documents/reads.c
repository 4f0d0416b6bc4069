/* XCAP's GET (RFC 4825 8.3). The tables are the operator's, so nothing is written this way. */
#include "base/log.h"
#include "base/syntax.h"
#include "base/text.h"
#include "documents.h"

struct reading {
	struct inquiry inquiry;
	struct web_request *http;
	struct selector *selector;

	/* The worker's. */
	int err;
	struct mbuf text;
	const char *type;
	char tag[TAG_SIZE];
};

static void reading_destroy(void *arg)
{
	struct reading *reading = arg;

	library_release(&reading->inquiry);
	mem_deref(reading->selector);
	mbuf_reset(&reading->text);
}

static void read_document(void *arg)
{
	struct reading *reading = arg;
	const struct selector *selector = reading->selector;

	reading->type = document_types[selector->kind].media_type;
	reading->err = library_read(&reading->text, reading->tag, &reading->inquiry, selector);
	if (!reading->err && selector->node)
		reading->err = nodes_select(&reading->text, &reading->type, selector->node);
}

/* RFC 9110 13.1. Some clients send back a NOTIFY's tag, which has no quotes. */
static bool lists_tag(struct pl tags, const char *tag)
{
	while (tags.l) {
		struct pl each = syntax_cut(&tags, ',');

		text_skip(&each, "W/");
		if (text_skip(&each, "\""))
			each = text_cut(&each, '"');
		if (text_is(each, "*") || !pl_strcmp(&each, tag))
			return true;
	}
	return false;
}

static void refuse(struct web_request *http, int err, const char *user)
{
	if (err == EACCES) {
		log_sparingly(LOG_INFO, "document-refused user=%s source=%j path=%H",
			      user ? user : "-", &http->source, log_quote, &http->path);
		web_refuse(http, 403, NULL, "This document is not yours to read.");
	} else if (err == ENOENT) {
		web_refuse(http, 404, NULL, "There is no such document.");
	} else if (err == EBADMSG) {
		web_refuse(http, 400, NULL, "The node selector is malformed.");
	} else {
		log_sparingly(LOG_ERROR, "document-failed path=%H cause=\"%m\"", log_quote,
			      &http->path, err);
		web_refuse(http, 503, "Retry-After: 2", "The document cannot be made just now.");
	}
}

static void respond(void *arg)
{
	struct reading *reading = arg;
	struct web_request *http = reading->http;
	struct pl required = web_header(http, "If-Match");
	char headers[64 + TAG_SIZE];

	re_snprintf(headers, sizeof(headers), "ETag: \"%s\"\nCache-Control: private, no-cache",
		    reading->tag);

	/* With 304 the body is not sent, and gives the length that RFC 9110 8.6 asks for. */
	struct web_response response = {
		lists_tag(web_header(http, "If-None-Match"), reading->tag) ? 304 : 200,
		headers,
		reading->type,
		{(const char *)reading->text.buf, reading->text.end}};

	if (reading->err)
		refuse(http, reading->err, reading->inquiry.asker.user);
	else if (required.l && !lists_tag(required, reading->tag))
		web_refuse(http, 412, headers, "The document has changed.");
	else
		http->respond(http, &response);
	mem_deref(reading);
}

/* If it fails, it has responded. */
static int identify(struct asker *asker, struct web_request *http, const struct selector *selector)
{
	struct pl credentials = web_header(http, "Authorization");
	char *asserted =
		text_skip(&credentials, "Bearer") ? NULL : web_service->asserted_identity(http);
	struct bearer bearer = {0};
	int err = asserted ? askers_identify(asker, asserted, true)
			   : web_service->authorise(&bearer, http, selector_scope(selector));

	if (!asserted)
		*asker = (struct asker){bearer.user, bearer.scopes};
	else if (err)
		refuse(http, err, asserted);
	mem_deref(asserted);
	return err;
}

static void begin_reading(struct web_request *http, struct selector *selector,
			  const struct asker *asker)
{
	struct reading *reading = mem_zalloc(sizeof(*reading), reading_destroy);

	if (!reading) {
		refuse(http, ENOMEM, NULL);
		return;
	}
	reading->inquiry.work = (struct work){read_document, respond, reading};
	reading->http = http;
	reading->selector = mem_ref(selector);

	int err = library_submit(&reading->inquiry, asker);

	if (err) {
		refuse(http, err, NULL);
		mem_deref(reading);
	}
}

void reads_serve(struct web_request *http, struct pl path)
{
	struct selector *selector = NULL;
	struct asker asker = {0};
	int err = selector_read(&selector, path);

	if (!web_is_read(http))
		web_refuse(http, 403, NULL,
			   "Documents are edited in the server's tables, and not by XCAP.");
	else if (err || selector->is_folder)
		refuse(http, err ? err : ENOENT, NULL);
	else if (selector_is_public(selector) || !identify(&asker, http, selector))
		begin_reading(http, selector, &asker);
	mem_deref(asker.user);
	mem_deref(selector);
}
