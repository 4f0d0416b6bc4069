#include "wire/user_profile.h"

/* The schema nests the element in itself; writers also leave one level out. */
static const xmlNode *kms_in(const xmlNode *extension)
{
	const xmlNode *outer = xml_child(extension, "PrivateCallKMSURI");
	const xmlNode *inner = xml_child(outer, "PrivateCallKMSURI");
	const xmlNode *kms = inner ? inner : outer;

	return xml_text(xml_child(kms, "uri-entry")).l ? kms : NULL;
}

/* A list may hold several users. An anyExt belongs to the entry before it, or to a sole one. */
const xmlNode *user_profile_kms(const xmlNode *entry)
{
	bool is_sole = xml_child(entry->parent, "PrivateCallURI") == entry &&
		       !xml_next(entry, "PrivateCallURI");
	const xmlNode *node = is_sole ? xml_child(entry->parent, NULL) : xml_next(entry, NULL);

	for (; node && (is_sole || !xml_is(node, "PrivateCallURI")); node = xml_next(node, NULL)) {
		if (xml_is(node, "anyExt") && kms_in(node))
			return kms_in(node);
	}
	return kms_in(xml_child(entry, "anyExt"));
}
