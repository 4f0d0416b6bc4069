/* AMR-WB frames in RTP payloads (RFC 4867), in either framing. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	AMR_WB_RATE = 16000,
	AMR_WB_FRAME_MS = 20,
	AMR_WB_FRAME_SAMPLES = 320,
	AMR_WB_FRAME_BYTES_MAX = 60,
	AMR_WB_FRAMES_MAX = 16, /* in one packet */
	AMR_WB_PAYLOAD_MAX = 1 + AMR_WB_FRAMES_MAX * (1 + AMR_WB_FRAME_BYTES_MAX),
	AMR_WB_BEST_MODE = 8,
	AMR_WB_SPEECH_LOST = 14,
	AMR_WB_NO_REQUEST = 15,
};

struct amr_wb_frame {
	uint8_t type;
	bool good;
	uint8_t bits[AMR_WB_FRAME_BYTES_MAX]; /* padded with zeros */
};

struct amr_wb_payload {
	uint8_t mode_request;
	size_t count;
	struct amr_wb_frame frames[AMR_WB_FRAMES_MAX];
};

/* Of a frame whose type is 0 to 15. -1 for a reserved one. */
int amr_wb_frame_bits(unsigned type);

/* Returns 0 or EBADMSG. */
int amr_wb_read(struct amr_wb_payload *payload, const uint8_t *bytes, size_t size,
		bool octet_aligned);

/* Returns the size. */
size_t amr_wb_write(uint8_t bytes[AMR_WB_PAYLOAD_MAX], const struct amr_wb_payload *payload,
		    bool octet_aligned);
