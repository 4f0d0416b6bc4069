#include "wire/floor_request.h"

#include <string.h>

#include "base/identity.h"
#include "base/text.h"
#include "wire/app_packet.h"
#include "wire/xml.h"

enum {
	TRACK_HEAD_SIZE = 2,
	REFERENCE_SIZE = 4,
};

static const char *const type_names[] = {"", "dispatcher", "imminent-peril", "emergency"};

enum participant_type participant_type_read(struct pl text)
{
	if (text_is(text, "dispatch supervisor") || text_is(text, "MC service administrator"))
		return PARTICIPANT_DISPATCHER;
	for (enum participant_type type = 0; type < ARRAY_SIZE(type_names); type++) {
		if (text_is(text, type_names[type]))
			return type;
	}
	return PARTICIPANT_PLAIN;
}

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
		.type = participant_type_read(xml_text(xml_child(track, "participant-type"))),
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
		"<queueing-capability>%u</queueing-capability><participant-type>%s</participant-type>"
		"<floor-participant-reference>%u</floor-participant-reference></track-info>"
		"<floor-indicator>%u</floor-indicator></mcptt-floor-request>",
		request->ssrc, request->priority, xml_escape, request->user ? request->user : "",
		request->queueing, type_names[request->type], request->reference,
		request->indicator);
}

struct pl track_info_write(uint8_t bytes[TRACK_INFO_MAX], const struct floor_request *request)
{
	struct pl type = text_of(type_names[request->type]);
	size_t size = TRACK_HEAD_SIZE + (type.l + 3) / 4 * 4;

	memset(bytes, 0, TRACK_INFO_MAX);
	bytes[0] = request->queueing;
	bytes[1] = (uint8_t)type.l;
	memcpy(bytes + TRACK_HEAD_SIZE, type.p, type.l);
	for (size_t i = 0; i < REFERENCE_SIZE; i++)
		bytes[size++] = (uint8_t)(request->reference >> (24 - 8 * i));
	return (struct pl){(const char *)bytes, size};
}

int track_info_read(struct floor_request *request, struct pl field)
{
	if (field.l < TRACK_HEAD_SIZE + REFERENCE_SIZE)
		return EBADMSG;

	size_t last = field.l - REFERENCE_SIZE;
	size_t type_size = MIN((size_t)(uint8_t)field.p[1], last - TRACK_HEAD_SIZE);

	request->queueing = field.p[0];
	request->type = participant_type_read((struct pl){field.p + TRACK_HEAD_SIZE, type_size});
	request->reference =
		app_number((struct pl){field.p + last, REFERENCE_SIZE}, REFERENCE_SIZE);
	return 0;
}
