#include "ctl/wav_mixer.h"

#include <endian.h>
#include <opencore-amrwb/dec_if.h>
#include <string.h>
#include <unistd.h>

#include "wire/awb.h"

enum {
	HEADER_SIZE = 44,
	FRAME_SIZE = AMR_WB_FRAME_SAMPLES * 2,
	FRAMES_MAX = (UINT32_MAX - HEADER_SIZE) / FRAME_SIZE,
};

static int put(int fd, const void *bytes, size_t size, int64_t at)
{
	ssize_t written = pwrite64(fd, bytes, size, at);

	return written < 0 ? errno : (size_t)written < size ? ENOSPC : 0;
}

static int mix_frame(int fd, int64_t at, const int16_t *samples)
{
	uint16_t mixed[AMR_WB_FRAME_SAMPLES] = {0};

	if (at >= FRAMES_MAX)
		return EFBIG;
	if (pread64(fd, mixed, sizeof(mixed), HEADER_SIZE + at * FRAME_SIZE) < 0)
		return errno;
	for (size_t i = 0; i < AMR_WB_FRAME_SAMPLES; i++) {
		int sum = (int16_t)le16toh(mixed[i]) + samples[i];

		mixed[i] = htole16((uint16_t)MAX(MIN(sum, INT16_MAX), INT16_MIN));
	}
	return put(fd, mixed, sizeof(mixed), HEADER_SIZE + at * FRAME_SIZE);
}

int wav_mix(int fd, int64_t at, const struct mbuf *frames)
{
	void *decoder = D_IF_init();
	int err = 0;

	if (!decoder)
		return ENOMEM;
	for (size_t done = 0; done < frames->end && !err; at++) {
		size_t size = awb_frame_size(frames->buf[done]);
		uint8_t frame[AWB_FRAME_MAX] = {0};
		int16_t samples[AMR_WB_FRAME_SAMPLES];

		memcpy(frame, frames->buf + done, size);
		D_IF_decode(decoder, frame, samples, 0);
		err = mix_frame(fd, at, samples);
		done += size;
	}
	D_IF_exit(decoder);
	return err;
}

int wav_finish(int fd, int64_t frames)
{
	uint32_t size = (uint32_t)(frames * FRAME_SIZE);
	struct {
		char riff[4];
		uint32_t riff_size;
		char wave_format[8];
		uint32_t format_size;
		uint16_t encoding;
		uint16_t channels;
		uint32_t rate;
		uint32_t bytes_a_second;
		uint16_t bytes_a_sample;
		uint16_t bits;
		char data[4];
		uint32_t data_size;
	} header = {"RIFF",
		    htole32(size + HEADER_SIZE - 8),
		    "WAVEfmt ",
		    htole32(16),
		    htole16(1),
		    htole16(1),
		    htole32(AMR_WB_RATE),
		    htole32(2 * AMR_WB_RATE),
		    htole16(2),
		    htole16(16),
		    "data",
		    htole32(size)};

	_Static_assert(sizeof(header) == HEADER_SIZE, "the header has no padding");
	return put(fd, &header, sizeof(header), 0);
}
