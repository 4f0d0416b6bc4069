#include "client/audio/wav.h"

#include <math.h>
#include <rem.h>
#include <stdio.h>
#include <sys/stat.h>

#include "wire/amr_wb.h"

enum {
	HEADER_BYTES = 44,
	FILE_BYTES_MAX = 64 << 20,
	RATE_MIN = 4000,
	RATE_MAX = 192000,
	FILTER_ZEROS = 8, /* on each side of the resampler's sinc */
};

static struct aufile *recording;

static struct speech *speech_alloc(size_t count)
{
	struct speech *speech = mem_zalloc(sizeof(*speech) + count * sizeof(int16_t), NULL);

	if (speech)
		speech->count = count;
	return speech;
}

static int sample_at(const uint8_t *bytes, size_t index, enum aufmt format)
{
	if (format == AUFMT_S16LE)
		return (int16_t)(bytes[2 * index] | bytes[2 * index + 1] << 8);
	return format == AUFMT_PCMA ? g711_alaw2pcm(bytes[index]) : g711_ulaw2pcm(bytes[index]);
}

static struct speech *mix_down(const uint8_t *bytes, size_t size, const struct aufile_prm *format)
{
	struct speech *mono =
		speech_alloc(size / (format->fmt == AUFMT_S16LE ? 2 : 1) / format->channels);

	for (size_t i = 0; mono && i < mono->count; i++) {
		int sum = 0;

		for (size_t channel = 0; channel < format->channels; channel++)
			sum += sample_at(bytes, i * format->channels + channel, format->fmt);
		mono->samples[i] = (int16_t)(sum / format->channels);
	}
	return mono;
}

/*
 * A windowed sinc. librem resamples only by whole ratios, and files come at 22,050 and 44,100 Hz.
 */
static struct speech *resample(const struct speech *in, uint32_t rate)
{
	struct speech *out = speech_alloc(in->count * AMR_WB_RATE / rate);
	double cutoff = MIN(1.0, (double)AMR_WB_RATE / rate);
	double reach = FILTER_ZEROS / cutoff;

	for (size_t i = 0; out && i < out->count; i++) {
		double centre = (double)i * rate / AMR_WB_RATE;
		size_t end = MIN(in->count, (size_t)(centre + reach) + 1);
		double sum = 0;

		for (size_t k = centre > reach ? (size_t)ceil(centre - reach) : 0; k < end; k++) {
			double x = M_PI * ((double)k - centre) * cutoff;
			double sinc = fabs(x) < 1e-9 ? 1 : sin(x) / x;

			sum += in->samples[k] * cutoff * sinc * (1 + cos(x / FILTER_ZEROS)) / 2;
		}
		out->samples[i] = (int16_t)lround(fmax(INT16_MIN, fmin(INT16_MAX, sum)));
	}
	return out;
}

static int read_speech(struct speech **speech, struct aufile *file, size_t size,
		       const struct aufile_prm *format)
{
	uint8_t *bytes = mem_alloc(size, NULL);
	int err = bytes ? aufile_read(file, bytes, &size) : ENOMEM;
	struct speech *mono = err ? NULL : mix_down(bytes, size, format);

	*speech = mono && format->srate != AMR_WB_RATE ? resample(mono, format->srate)
						       : mem_ref(mono);
	mem_deref(mono);
	mem_deref(bytes);
	return err || *speech ? err : ENOMEM;
}

int wav_load(struct speech **speech, const char *path, struct problem *problem)
{
	struct aufile_prm format = {0};
	struct aufile *file = NULL;
	struct stat status;

	if (stat(path, &status))
		return problem_set(problem, errno, "%s: %m", path, errno);
	if (status.st_size > FILE_BYTES_MAX)
		return problem_set(problem, EFBIG, "%s is larger than %u MB", path,
				   FILE_BYTES_MAX >> 20);
	/* librem takes a header that is cut short for a good one. */
	int err = status.st_size <= HEADER_BYTES ? EBADMSG
						 : aufile_open(&file, &format, path, AUFILE_READ);
	if (!err && (!format.channels || format.srate < RATE_MIN || format.srate > RATE_MAX))
		err = EBADMSG;
	if (!err)
		err = read_speech(speech, file, (size_t)status.st_size, &format);
	mem_deref(file);
	if (err == EBADMSG || err == ENOSYS)
		return problem_set(problem, err,
				   "%s holds no sound that I can read; save it as WAV, 16-bit PCM",
				   path);
	return err ? problem_set(problem, err, "%s: %m", path, err) : 0;
}

int wav_recording_open(const char *path, struct problem *problem)
{
	struct aufile_prm format = {AMR_WB_RATE, 1, AUFMT_S16LE};
	int err = aufile_open(&recording, &format, path, AUFILE_WRITE);

	return err ? problem_set(problem, err, "%s: %m", path, err) : 0;
}

void wav_recording_add(const int16_t *samples, size_t count)
{
	if (!recording)
		return;
	aufile_write(recording, (const uint8_t *)samples, count * sizeof(*samples));
	fflush(NULL); /* so that another program can follow it; aufile hides its stream */
}

void wav_recording_close(void)
{
	recording = mem_deref(recording);
}
