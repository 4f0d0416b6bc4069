#include "wire/conference.h"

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

int conference_add_user(struct mbuf *mb, const char *user)
{
	if (mb->end > LISTED_MAX)
		return 0;
	return mbuf_printf(mb,
			   "<user entity=\"%H\"><endpoint entity=\"%H\">"
			   "<status>connected</status></endpoint></user>",
			   xml_escape, user, xml_escape, user);
}

int conference_end(struct mbuf *mb)
{
	return mbuf_write_str(mb, "</users></conference-info>");
}
