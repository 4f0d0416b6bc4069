#include "wire/awb.h"

#include <endian.h>
#include <string.h>

enum {
	TYPE_AND_QUALITY = 0x7c,
	FOLLOWED = 0x80,
	EFFICIENT_HEADER_BITS = 10,
};

size_t awb_frame_size(uint8_t first)
{
	int bits = amr_wb_frame_bits(first >> 3 & 15);

	return bits < 0 ? 0 : 1 + (size_t)(bits + 7) / 8;
}

/* Moves the bits two to the left, seven octets at a time. `left` is what `from` holds. */
static void shift(uint8_t *to, const uint8_t *from, size_t count, size_t left)
{
	size_t i = 0;

	for (uint64_t word; i + sizeof(word) <= left && i < count; i += sizeof(word) - 1) {
		memcpy(&word, from + i, sizeof(word));
		word = htobe64(be64toh(word) << 2);
		memcpy(to + i, &word, sizeof(word));
	}
	for (; i < count; i++)
		to[i] = (uint8_t)(from[i] << 2 | (i + 1 < left ? from[i + 1] >> 6 : 0));
}

/* Nearly every packet has one frame, and this is many times as fast as amr_wb_read. */
static size_t from_single(uint8_t *frame, uint8_t entry, const uint8_t *payload, size_t size,
			  bool octet_aligned)
{
	int bits = amr_wb_frame_bits(entry >> 3 & 15);
	size_t count = (size_t)(bits + 7) / 8;

	if (bits < 0 || (size_t)bits + (octet_aligned ? 16 : EFFICIENT_HEADER_BITS) > size * 8)
		return 0;
	frame[0] = entry & TYPE_AND_QUALITY;
	if (octet_aligned)
		memcpy(frame + 1, payload + 2, count);
	else
		shift(frame + 1, payload + 1, count, size - 1);
	if (bits % 8)
		frame[count] &= (uint8_t)(0xff << (8 - bits % 8));
	return 1 + count;
}

size_t awb_from_payload(uint8_t frames[AWB_PAYLOAD_MAX], size_t *count, const uint8_t *payload,
			size_t size, bool octet_aligned)
{
	struct amr_wb_payload read;
	size_t total = 0;

	if (size < 2)
		return 0;

	uint8_t entry = (uint8_t)(octet_aligned ? payload[1] : payload[0] << 4 | payload[1] >> 4);

	*count = 1;
	if (!(entry & FOLLOWED))
		return from_single(frames, entry, payload, size, octet_aligned);
	if (amr_wb_read(&read, payload, size, octet_aligned))
		return 0;
	for (size_t i = 0; i < read.count; i++) {
		uint8_t first = (uint8_t)(read.frames[i].type << 3 | read.frames[i].good << 2);

		frames[total] = first;
		memcpy(frames + total + 1, read.frames[i].bits, AMR_WB_FRAME_BYTES_MAX);
		total += awb_frame_size(first);
	}
	*count = read.count;
	return total;
}
