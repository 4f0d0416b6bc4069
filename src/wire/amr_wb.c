#include "wire/amr_wb.h"

#include <errno.h>
#include <string.h>

/* By frame type (TS 26.201 table 1a); -1 for those that are reserved. */
static const short frame_bits[16] = {132, 177, 253, 285, 317, 365, 397, 461,
				     477, 40,  -1,  -1,	 -1,  -1,  0,	0};

int amr_wb_frame_bits(unsigned type)
{
	return frame_bits[type];
}

struct cursor {
	size_t at; /* in bits */
	bool octet_aligned;
};

static void end_field(struct cursor *cursor)
{
	if (cursor->octet_aligned)
		cursor->at = (cursor->at + 7) / 8 * 8;
}

/* These two move at most 8 bits. */
static unsigned take(struct cursor *cursor, const uint8_t *bytes, size_t count)
{
	size_t offset = cursor->at % 8;
	const uint8_t *from = bytes + cursor->at / 8;
	unsigned window = (unsigned)from[0] << 8 | (offset + count > 8 ? from[1] : 0);

	cursor->at += count;
	return window >> (16 - offset - count) & ((1U << count) - 1);
}

static void put(struct cursor *cursor, uint8_t *bytes, unsigned value, size_t count)
{
	size_t offset = cursor->at % 8;
	uint8_t *to = bytes + cursor->at / 8;
	unsigned window = value << (16 - offset - count);

	to[0] = (uint8_t)((offset ? to[0] : 0) | window >> 8);
	if (offset + count > 8)
		to[1] = (uint8_t)window;
	cursor->at += count;
}

int amr_wb_read(struct amr_wb_payload *payload, const uint8_t *bytes, size_t size,
		bool octet_aligned)
{
	struct cursor cursor = {0, octet_aligned};

	if (!size)
		return EBADMSG;
	payload->mode_request = (uint8_t)take(&cursor, bytes, 4);
	payload->count = 0;
	for (bool more = true; more;) {
		end_field(&cursor);
		if (payload->count == AMR_WB_FRAMES_MAX || cursor.at + 6 > size * 8)
			return EBADMSG;
		struct amr_wb_frame *frame = &payload->frames[payload->count++];

		more = take(&cursor, bytes, 1);
		frame->type = (uint8_t)take(&cursor, bytes, 4);
		frame->good = take(&cursor, bytes, 1);
	}
	for (struct amr_wb_frame *frame = payload->frames; frame < payload->frames + payload->count;
	     frame++) {
		size_t length = (size_t)frame_bits[frame->type];

		end_field(&cursor);
		if (frame_bits[frame->type] < 0 || cursor.at + length > size * 8)
			return EBADMSG;
		memset(frame->bits, 0, sizeof(frame->bits));
		for (size_t done = 0; done < length; done += 8) {
			size_t count = length - done < 8 ? length - done : 8;

			frame->bits[done / 8] =
				(uint8_t)(take(&cursor, bytes, count) << (8 - count));
		}
	}
	return 0;
}

size_t amr_wb_write(uint8_t bytes[AMR_WB_PAYLOAD_MAX], const struct amr_wb_payload *payload,
		    bool octet_aligned)
{
	const struct amr_wb_frame *end = payload->frames + payload->count;
	struct cursor cursor = {0, octet_aligned};

	put(&cursor, bytes, payload->mode_request, 4);
	for (const struct amr_wb_frame *frame = payload->frames; frame < end; frame++) {
		end_field(&cursor);
		put(&cursor, bytes,
		    (unsigned)((frame + 1 < end) << 5 | frame->type << 1 | frame->good), 6);
	}
	for (const struct amr_wb_frame *frame = payload->frames; frame < end; frame++) {
		size_t length = (size_t)frame_bits[frame->type];

		end_field(&cursor);
		for (size_t done = 0; done < length; done += 8) {
			size_t count = length - done < 8 ? length - done : 8;

			put(&cursor, bytes, (unsigned)frame->bits[done / 8] >> (8 - count), count);
		}
	}
	return (cursor.at + 7) / 8;
}
