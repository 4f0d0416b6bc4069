/* RFC 5874, with no patches. Some clients search the text, so it has no prefixes, and the plain
 * quotes. */
#include <string.h>

#include "base/errors.h"
#include "base/text.h"
#include "documents.h"
#include "wire/xml.h"

/* Without the line break that it begins with. */
static struct pl lines_of(const struct mbuf *listing)
{
	return listing && listing->end
		       ? (struct pl){(const char *)listing->buf + 1, listing->end - 1}
		       : pl_null;
}

struct pl differences_find(const struct mbuf *listing, struct pl path)
{
	for (struct pl rest = lines_of(listing); rest.l;) {
		struct pl tag = text_cut(&rest, '\n');

		if (tag.l > path.l && tag.p[path.l] == '\t' && memcmp(tag.p, path.p, path.l) == 0)
			return text_span(tag.p + path.l + 1, tag.p + tag.l);
	}
	return pl_null;
}

static int write_document(struct mbuf *text, struct pl path, struct pl previous, struct pl tag)
{
	char *selector = NULL;
	int err = text_store(&selector, path);

	if (!err)
		err = mbuf_printf(text, "<document sel=\"%H\"", xml_escape, selector);
	if (!err && previous.l)
		err = mbuf_printf(text, " previous-etag=\"%r\"", &previous);
	if (!err && tag.l)
		err = mbuf_printf(text, " new-etag=\"%r\"", &tag);
	mem_deref(selector);
	return err ? err : mbuf_write_str(text, "/>\r\n");
}

int differences_write(struct mbuf *text, const char *root, const struct mbuf *told,
		      const struct mbuf *current, bool in_full)
{
	int err =
		mbuf_printf(text,
			    XML_DECLARATION "<xcap-diff xmlns=\"urn:ietf:params:xml:ns:xcap-diff\" "
					    "xcap-root=\"%H/\">\r\n",
			    xml_escape, root);

	for (struct pl rest = lines_of(current); rest.l;) {
		struct pl tag = text_cut(&rest, '\n');
		struct pl path = text_cut(&tag, '\t');
		struct pl previous = differences_find(told, path);
		bool has_changed = pl_cmp(&previous, &tag) != 0;

		if (has_changed || in_full)
			error_keep(&err, write_document(text, path,
							has_changed ? previous : pl_null, tag));
	}
	for (struct pl rest = lines_of(told); rest.l;) {
		struct pl previous = text_cut(&rest, '\n');
		struct pl path = text_cut(&previous, '\t');

		if (!differences_find(current, path).p)
			error_keep(&err, write_document(text, path, previous, pl_null));
	}
	return FIRST_ERROR(err, mbuf_write_str(text, "</xcap-diff>\r\n"));
}
