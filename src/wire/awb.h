/* AMR-WB frames as a file has them (RFC 4867 5): an octet of type and quality, then the bits. */
#pragma once

#include "wire/amr_wb.h"

#define AWB_MAGIC "#!AMR-WB\n"

enum {
	AWB_MAGIC_SIZE = sizeof(AWB_MAGIC) - 1,
	AWB_FRAME_MAX = 1 + AMR_WB_FRAME_BYTES_MAX,
	AWB_PAYLOAD_MAX = AMR_WB_FRAMES_MAX * AWB_FRAME_MAX,
	AWB_LOST = 0x74, /* these two are whole frames */
	AWB_NO_DATA = 0x7c,
};

/* Of the frame that begins with this octet. 0 for a reserved type. */
size_t awb_frame_size(uint8_t first);

/* Returns the size of an RTP payload's frames, and counts them. 0 if it is malformed. */
size_t awb_from_payload(uint8_t frames[AWB_PAYLOAD_MAX], size_t *count, const uint8_t *payload,
			size_t size, bool octet_aligned);
