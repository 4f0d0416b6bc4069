#include "wire/floor_request.h"

#include "base/identity.h"
#include "base/text.h"
#include "wire/app_packet.h"
#include "wire/xml.h"

static void request_destroy(void *arg)
{
	mem_deref(((struct floor_request *)arg)->user);
}

struct floor_request *floor_request_copy(const struct floor_request *original)
{
	struct floor_request *request = mem_alloc(sizeof(*request), request_destroy);

	if (request) {
		*request = *original;
		mem_ref(request->user);
	}
	return request;
}

/* 0 for an element that is absent. */
static uint32_t number_in(const xmlNode *element, uint32_t limit, int *err)
{
	uint64_t number = 0;

	if (element && text_number(xml_text(element), limit, &number))
		*err = EBADMSG;
	return (uint32_t)number;
}

int floor_request_read(struct floor_request **result, struct pl text, const char **fault)
{
	xmlNode *root;
	int err = xml_read(&root, text, "mcptt-floor-request", fault);

	if (err)
		return err;

	const xmlNode *track = xml_child(root, "track-info");
	struct floor_request request = {
		.ssrc = number_in(xml_child(root, "ssrc"), UINT32_MAX, &err),
		.indicator =
			(uint16_t)number_in(xml_child(root, "floor-indicator"), UINT16_MAX, &err),
		.priority = (uint8_t)number_in(xml_child(root, "floor-priority"), UINT8_MAX, &err),
	};

	xml_boolean(xml_text(xml_child(track, "queueing-capability")), &request.queueing);
	XML_FOREACH (reference, track, "floor-participant-reference")
		request.reference = number_in(reference, UINT32_MAX, &err);
	identity_read(&request.user, xml_text(xml_child(root, "user-id")));
	if (err)
		*fault = "Bad Number in Floor Request";
	else if (!(*result = floor_request_copy(&request)))
		err = ENOMEM;
	mem_deref(request.user);
	xml_free(root);
	return err;
}

int floor_request_write(struct mbuf *mb, const struct floor_request *request)
{
	return mbuf_printf(
		mb,
		XML_DECLARATION
		"<mcptt-floor-request xmlns=\"urn:3gpp:ns:mcpttFloorRequest:1.0\">"
		"<floor-type>general</floor-type><ssrc>%u</ssrc>"
		"<floor-priority>%u</floor-priority><user-id>%H</user-id><track-info>"
		"<queueing-capability>%u</queueing-capability><participant-type/>"
		"<floor-participant-reference>%u</floor-participant-reference></track-info>"
		"<floor-indicator>%u</floor-indicator></mcptt-floor-request>",
		request->ssrc, request->priority, xml_escape, request->user ? request->user : "",
		request->queueing, request->reference, request->indicator);
}

struct pl track_info_write(uint8_t bytes[TRACK_INFO_SIZE], uint32_t reference, bool queueing)
{
	bytes[0] = queueing;
	bytes[1] = 0;
	for (size_t i = 0; i < 4; i++)
		bytes[2 + i] = (uint8_t)(reference >> (24 - 8 * i));
	return (struct pl){(const char *)bytes, TRACK_INFO_SIZE};
}

int track_info_read(uint32_t *reference, bool *queueing, struct pl field)
{
	if (field.l < TRACK_INFO_SIZE)
		return EBADMSG;
	*queueing = field.p[0];
	*reference = app_number((struct pl){field.p + field.l - 4, 4}, 4);
	return 0;
}
