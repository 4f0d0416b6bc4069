/* The chunks and samples of a WAV file. librem reads only a plain header, with 16 bits or G.711. */
#pragma once

#include <re.h>

#include "base/problem.h"

struct wav_format {
	unsigned coding;
	unsigned channels;
	uint32_t rate;
	size_t width; /* of one channel's sample, in bytes */
	struct pl data;
	size_t count; /* of samples in each channel */
};

/* It borrows `file`. EBADMSG comes with what is wrong. */
int wav_format_read(struct wav_format *format, struct pl file, struct problem *problem);

/* The mean of the channels. */
int16_t wav_format_sample(const struct wav_format *format, size_t index);
