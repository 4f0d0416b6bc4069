#include "client/mcptt/content.h"

#include "base/errors.h"
#include "sip/header.h"
#include "sip/mcptt_tags.h"
#include "wire/body.h"

struct content content_read(const struct sip_msg *msg)
{
	struct content content = {0};
	struct body body;
	const char *fault;

	if (!msg || body_read(&body, header_get(msg, "Content-Type"), body_text(msg), &fault))
		return content;
	if (body_has(&body, BODY_SDP))
		description_read(&content.media, body.parts[BODY_SDP].content, &fault);
	if (body_has(&body, BODY_INFO))
		info_read(&content.info, body.parts[BODY_INFO].content, &fault);
	if (body_has(&body, BODY_PRESENCE))
		presence_read(&content.presence, body.parts[BODY_PRESENCE].content, &fault);
	if (body_has(&body, BODY_REGROUP))
		regroup_read(&content.regroup, body.parts[BODY_REGROUP].content, &fault);
	if (body_has(&body, BODY_LOCATION) &&
	    !content_set_location(&content, &(struct location_info){0}) &&
	    location_read(content.location, body.parts[BODY_LOCATION].content))
		content.location = mem_deref(content.location);
	return content;
}

int content_write(struct mbuf *mb, const struct content *content)
{
	struct mbuf texts[BODY_TYPES] = {0};
	struct body body = {0};
	int err = 0;

	if (content->info)
		error_keep(&err, info_write(&texts[BODY_INFO], content->info));
	if (content->callees)
		error_keep(&err, resource_list_write(&texts[BODY_RESOURCE_LIST], content->callees));
	if (content->presence)
		error_keep(&err, presence_write(&texts[BODY_PRESENCE], content->presence));
	if (content->regroup)
		error_keep(&err, regroup_write(&texts[BODY_REGROUP], content->regroup));
	if (content->location)
		error_keep(&err, location_write(&texts[BODY_LOCATION], content->location));
	for (enum body_type type = 0; type < BODY_TYPES; type++)
		body_set(&body, type, type == BODY_SDP ? content->sdp : &texts[type]);
	if (!err)
		err = body_write(mb, &body);
	for (size_t i = 0; i < BODY_TYPES; i++)
		mbuf_reset(&texts[i]);
	return err;
}

struct mbuf *content_of_request(const struct content *content, const char *headers)
{
	struct mbuf *mb = mbuf_alloc(1024);

	if (!mb ||
	    mbuf_printf(mb, "%sP-Preferred-Service: " MCPTT_SERVICE "\r\n%s", MCPTT_ACCEPT_CONTACT,
			headers) ||
	    content_write(mb, content))
		return mem_deref(mb);
	return mb;
}

int content_set(struct content *content, enum info_element element, const char *value)
{
	if (!value)
		return 0;
	if (!content->info)
		content->info = info_copy(NULL);
	return content->info ? info_set(content->info, element, value) : ENOMEM;
}

int content_set_location(struct content *content, const struct location_info *location)
{
	if (!content->location)
		content->location = mem_alloc(sizeof(*location), NULL);
	if (content->location)
		*content->location = *location;
	return content->location ? 0 : ENOMEM;
}

void content_clear(struct content *content)
{
	mem_deref(content->media);
	mem_deref(content->info);
	mem_deref(content->callees);
	mem_deref(content->presence);
	mem_deref(content->regroup);
	mem_deref(content->location);
	*content = (struct content){0};
}
