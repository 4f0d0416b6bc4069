#include "client/audio/wav_format.h"

#include <math.h>
#include <rem.h>
#include <string.h>

enum {
	CODING_PCM = 1,
	CODING_FLOAT = 3,
	CODING_A_LAW = 6,
	CODING_MU_LAW = 7,
	CODING_EXTENSIBLE = 0xfffe, /* the real one begins its GUID */
	RIFF_BYTES = 12,
	CHUNK_HEAD_BYTES = 8,
	FORMAT_BYTES = 16,
	EXTENSIBLE_BYTES = 40,
	RATE_MIN = 4000,
	RATE_MAX = 384000,
};

static uint64_t number_at(const char *bytes, size_t width)
{
	uint64_t number = 0;

	while (width--)
		number = number << 8 | (uint8_t)bytes[width];
	return number;
}

static bool is_known(const struct wav_format *format)
{
	if (format->coding == CODING_PCM)
		return format->width >= 1 && format->width <= 4;
	if (format->coding == CODING_FLOAT)
		return format->width == sizeof(float) || format->width == sizeof(double);
	return (format->coding == CODING_A_LAW || format->coding == CODING_MU_LAW) &&
	       format->width == 1;
}

static int read_description(struct wav_format *format, struct pl chunk, struct problem *problem)
{
	if (chunk.l < FORMAT_BYTES)
		return problem_set(problem, EBADMSG, "its header is cut short");

	unsigned bits = (unsigned)number_at(chunk.p + 14, 2);

	format->coding = (unsigned)number_at(chunk.p, 2);
	format->channels = (unsigned)number_at(chunk.p + 2, 2);
	format->rate = (uint32_t)number_at(chunk.p + 4, 4);
	if (format->coding == CODING_EXTENSIBLE && chunk.l >= EXTENSIBLE_BYTES)
		format->coding = (unsigned)number_at(chunk.p + 24, 2);
	if (!format->channels || format->rate < RATE_MIN || format->rate > RATE_MAX)
		return problem_set(problem, EBADMSG, "it has %u channels at %u Hz",
				   format->channels, format->rate);
	/* 24 bits may stand in four bytes. */
	format->width = MAX((size_t)number_at(chunk.p + 12, 2) / format->channels, (bits + 7) / 8);
	if (!is_known(format))
		return problem_set(problem, EBADMSG, "its format is 0x%04x, with %u bits",
				   format->coding, bits);
	format->count = format->data.l / format->width / format->channels;
	return format->count ? 0 : problem_set(problem, EBADMSG, "it has no samples");
}

int wav_format_read(struct wav_format *format, struct pl file, struct problem *problem)
{
	struct pl description = PL_INIT;

	*format = (struct wav_format){0};
	if (file.l < RIFF_BYTES || memcmp(file.p + 8, "WAVE", 4) != 0 ||
	    (memcmp(file.p, "RIFF", 4) != 0 && memcmp(file.p, "RF64", 4) != 0))
		return problem_set(problem, EBADMSG, "it does not begin as a WAV file does");

	bool is_finished = number_at(file.p + 4, 4) + CHUNK_HEAD_BYTES == file.l;

	for (pl_advance(&file, RIFF_BYTES); file.l >= CHUNK_HEAD_BYTES;) {
		size_t left = file.l - CHUNK_HEAD_BYTES;
		struct pl chunk = {file.p + CHUNK_HEAD_BYTES,
				   MIN((size_t)number_at(file.p + 4, 4), left)};

		if (memcmp(file.p, "fmt ", 4) == 0 && !description.p)
			description = chunk;
		if (memcmp(file.p, "data", 4) == 0 && !format->data.p) {
			/* A recorder that wrote to a pipe, or was killed, left the size open. */
			chunk.l = chunk.l || is_finished ? chunk.l : left;
			format->data = chunk;
		}
		pl_advance(&file, (ssize_t)(CHUNK_HEAD_BYTES + MIN(chunk.l + chunk.l % 2, left)));
	}
	return read_description(format, description, problem);
}

static double float_of(uint64_t bits, size_t width)
{
	uint32_t half = (uint32_t)bits;
	float single;
	double whole;

	memcpy(&single, &half, sizeof(single));
	memcpy(&whole, &bits, sizeof(whole));
	whole = width == sizeof(single) ? single : whole;
	return isnan(whole) ? 0 : fmax(-1, fmin(1, whole));
}

/* On the scale of 16 bits. */
static double level_at(const struct wav_format *format, const char *bytes)
{
	uint64_t bits = number_at(bytes, format->width);

	if (format->coding == CODING_FLOAT)
		return float_of(bits, format->width) * INT16_MAX;
	if (format->coding == CODING_A_LAW)
		return g711_alaw2pcm((uint8_t)bits);
	if (format->coding == CODING_MU_LAW)
		return g711_ulaw2pcm((uint8_t)bits);
	if (format->width <= 1) /* the only width that has no sign */
		return ((double)bits - 128) * 256;
	return (int32_t)(uint32_t)(bits << (32 - 8 * format->width)) / 65536.0;
}

int16_t wav_format_sample(const struct wav_format *format, size_t index)
{
	const char *bytes = format->data.p + index * format->width * format->channels;
	double sum = 0;

	for (size_t channel = 0; channel < format->channels; channel++)
		sum += level_at(format, bytes + channel * format->width);
	return (int16_t)lround(fmin(INT16_MAX, sum / format->channels));
}
