#include "wire/conference.h"

#include "base/text.h"
#include "wire/xml.h"

enum {
	LISTED_MAX = 48000 /* in bytes, so that the NOTIFY fits a datagram */
};

int conference_begin(struct mbuf *mb, const char *group, uint32_t version, size_t count)
{
	return mbuf_printf(mb,
			   XML_DECLARATION
			   "<conference-info xmlns=\"urn:ietf:params:xml:ns:conference-info\""
			   " entity=\"%H\" state=\"full\" version=\"%u\"><conference-state>"
			   "<user-count>%zu</user-count></conference-state><users>",
			   xml_escape, group, version, count);
}

int conference_add_user(struct mbuf *mb, const char *user, const char *alias)
{
	if (mb->end > LISTED_MAX)
		return 0;

	int err = mbuf_printf(
		mb, "<user entity=\"%H\"><endpoint entity=\"%H\"><status>connected</status>",
		xml_escape, user, xml_escape, user);

	if (!err && alias)
		err = mbuf_printf(
			mb,
			"<functional-alias xmlns=\"urn:3gpp:ns:mcpttConfInfo:1.0\">%H</functional-alias>",
			xml_escape, alias);
	return err ? err : mbuf_write_str(mb, "</endpoint></user>");
}

int conference_end(struct mbuf *mb)
{
	return mbuf_write_str(mb, "</users></conference-info>");
}

int conference_read(struct uri_list **users, struct pl text)
{
	const char *fault;
	xmlNode *root;
	int err = xml_read(&root, text, "conference-info", &fault);

	if (err)
		return err;
	XML_FOREACH (user, xml_child(root, "users"), "user") {
		if (text_is(xml_text(xml_child(xml_child(user, "endpoint"), "status")),
			    "connected"))
			uri_list_add(users, xml_attribute(user, "entity"));
	}
	xml_free(root);
	return 0;
}
