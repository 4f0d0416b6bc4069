/* The readers of bodies and packets. Whatever one accepts is written, and must be readable again.
 */
#include <string.h>

#include "../../modules/group-management/group_management.h"
#include "base/text.h"
#include "targets.h"
#include "wire/amr_wb.h"
#include "wire/call_control.h"
#include "wire/description.h"
#include "wire/location.h"

struct group_management_settings group_management_settings = {.max_size = 1 << 20};

#define READ_WRITE_READ(target, type, read, write) \
	void target(struct pl input) \
	{ \
		type *first = NULL;  /* NOLINT(bugprone-macro-parentheses) */ \
		type *second = NULL; /* NOLINT(bugprone-macro-parentheses) */ \
		struct mbuf written = {0}; \
		const char *fault = NULL; \
		int err = read(&first, input, &fault); \
\
		REQUIRE(!err || (err == EBADMSG && fault)); \
		REQUIRE(err || \
			(!write(&written, first) && !read(&second, text_in(&written), &fault))); \
		mem_deref(first); \
		mem_deref(second); \
		mbuf_reset(&written); \
	}

READ_WRITE_READ(fuzz_info, struct info, info_read, info_write)
READ_WRITE_READ(fuzz_resource_list, struct uri_list, resource_list_read, resource_list_write)
READ_WRITE_READ(fuzz_presence, struct presence, presence_read, presence_write)
READ_WRITE_READ(fuzz_regroup, struct regroup, regroup_read, regroup_write)
READ_WRITE_READ(fuzz_floor_request, struct floor_request, floor_request_read, floor_request_write)

void fuzz_sdp(struct pl input)
{
	struct description *description = NULL;
	struct mbuf written = {0};
	const char *fault;

	if (!description_read(&description, input, &fault))
		REQUIRE(!description_write(&written, description));
	mem_deref(description);
	mbuf_reset(&written);
}

/* Its first line is the Content-Type. */
void fuzz_multipart(struct pl input)
{
	struct pl type = text_cut_line(&input);
	struct mbuf written = {0};
	const char *fault;
	struct body body;

	if (body_read(&body, type, input, &fault))
		return;
	if (body_has(&body, BODY_SIP_REQUEST))
		body_read_embedded(&body, body.parts[BODY_SIP_REQUEST].content, &fault);
	REQUIRE(!body_write(&written, &body));
	mbuf_reset(&written);
}

void fuzz_settings(struct pl input)
{
	struct poc_settings found;
	const char *fault;

	poc_settings_read(&found, input, "device", &fault);
}

void fuzz_group_document(struct pl input)
{
	struct group *group = NULL;
	const char *fault;

	notification_read_document(&group, input, "sip:crew@example.org", &fault);
	mem_deref(group);
}

void fuzz_location(struct pl input)
{
	struct location_info first;
	struct location_info second;
	struct mbuf written = {0};

	if (location_read(&first, input))
		return;
	/* A report's ID may have been cut, in the middle of a letter. */
	if (first.kind == LOCATION_REPORT)
		first.id[0] = '\0';
	REQUIRE(!location_write(&written, &first) && !location_read(&second, text_in(&written)));
	REQUIRE(first.kind == second.kind && first.has_position == second.has_position);
	REQUIRE(!first.has_position || (first.position.latitude == second.position.latitude &&
					first.position.longitude == second.position.longitude));
	mbuf_rewind(&written);
	REQUIRE(!location_write_answer(&written, input, "1", "sip:ann@example.org") ==
		(first.kind == LOCATION_REPORT));
	mbuf_reset(&written);
}

void fuzz_floor(struct pl input)
{
	uint8_t bytes[FLOOR_MESSAGE_MAX + CALL_CONTROL_MAX];
	struct floor_message message;
	struct call_control control;
	struct floor_request request;

	if (!call_control_read(&control, input))
		call_control_write(bytes, &control);
	track_info_read(&request, input);
	for (int err; input.l && (err = floor_message_read(&message, &input)) != EBADMSG;) {
		if (err)
			continue;

		struct floor_location location =
			floor_location_read(message.fields[FIELD_LOCATION].text);
		struct pl list = message.fields[FIELD_QUEUED_USERS].text;
		struct floor_users users = {0};

		REQUIRE(floor_location_text(&location).l <= sizeof(location.bytes));
		for (struct pl user = floor_users_next(&list, true); user.l;
		     user = floor_users_next(&list, false))
			floor_users_add(&users, user);

		struct pl written = {(const char *)bytes, floor_message_write(bytes, &message)};

		REQUIRE(!floor_message_read(&message, &written));
	}
}

/* Repacked one way and back, the frames are the same. */
void fuzz_amr_wb(struct pl input)
{
	for (int aligned = 0; aligned < 2; aligned++) {
		struct amr_wb_payload first = {0};
		struct amr_wb_payload second = {0};
		uint8_t bytes[AMR_WB_PAYLOAD_MAX];

		if (amr_wb_read(&first, (const uint8_t *)input.p, input.l, aligned))
			continue;
		REQUIRE(!amr_wb_read(&second, bytes, amr_wb_write(bytes, &first, !aligned),
				     !aligned));
		REQUIRE(first.count == second.count &&
			!memcmp(first.frames, second.frames,
				first.count * sizeof(first.frames[0])));
	}
}
