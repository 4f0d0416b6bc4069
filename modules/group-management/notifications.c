/* What a NOTIFY of xcap-diff says (RFC 5874), and the document that it may hold. */

#include "base/text.h"
#include "call/message_sip.h"
#include "group_management.h"
#include "sip/header.h"
#include "wire/body.h"
#include "wire/group_document.h"
#include "wire/web.h"

int notification_print_selector(struct re_printf *pf, const char *group)
{
	return re_hprintf(pf, "org.openmobilealliance.groups/global/byGroupID/%H", web_escape,
			  group);
}

static const xmlNode *list_service_in(const xmlNode *root)
{
	const xmlNode *node = root;

	while (node && !xml_is(node, "list-service"))
		node = xml_walk(node, root);
	return node;
}

/* The subscription is to one document, and the last word on it counts. Patches are not applied. */
static void read_diff(struct notification *notification, struct pl text)
{
	const char *fault;
	xmlNode *root;

	if (xml_read(&root, text, "xcap-diff", &fault))
		return;
	XML_FOREACH (document, root, "document") {
		struct pl tag = xml_attribute(document, "new-etag");

		notification->is_deleted = !tag.l && xml_attribute(document, "previous-etag").l;
		notification->entity_tag[0] = '\0';
		if (tag.l && tag.l < sizeof(notification->entity_tag))
			pl_strcpy(&tag, notification->entity_tag, sizeof(notification->entity_tag));
	}
	/* One inside a patch is only a part of the truth. */
	if (list_service_in(xml_child(root, "element")) && !xml_child(root, "document"))
		notification->document = text;
	xml_free(root);
}

void notification_read(struct notification *notification, const struct sip_msg *notify)
{
	struct body body = {0};
	const char *fault;

	*notification = (struct notification){0};
	if (message_split_body(&body, notify, &fault))
		return;
	for (size_t i = 0; i < body.other_count; i++) {
		struct pl type = body.others[i].type;

		if (text_skip(&type, "application/xcap-diff"))
			read_diff(notification, body.others[i].content);
		else if (text_skip(&type, "application/vnd.oma.poc.groups"))
			notification->document = body.others[i].content;
	}
}

int notification_read_document(struct group **group, struct pl text, const char *id,
			       const char **fault)
{
	const char *other_fault;
	xmlNode *root;

	*group = NULL;
	*fault = "it is too large";
	if (text.l > group_management_settings.max_size)
		return EBADMSG;

	int err = xml_read(&root, text, "group", fault);

	if (err && xml_read(&root, text, "xcap-diff", &other_fault))
		return err;
	*fault = "it has no list-service";
	err = list_service_in(root) ? group_document_read(group, list_service_in(root), fault)
				    : EBADMSG;
	xml_free(root);
	if (err || str_cmp((*group)->id, id) == 0)
		return err;
	*group = mem_deref(*group);
	*fault = "it is another group's";
	return EBADMSG;
}
