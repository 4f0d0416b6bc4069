#include "client/audio/wav.h"

#include <math.h>
#include <rem.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/text_file.h"
#include "client/audio/wav_format.h"
#include "wire/amr_wb.h"

enum {
	FILE_BYTES_MAX = 64 << 20,
	FILTER_ZEROS = 24,  /* on each side of the sinc; 8 kHz speech is then flat up to 3.6 kHz */
	FILTER_STEPS = 256, /* from one zero to the next */
};

static struct aufile *recording;

static struct speech *speech_alloc(size_t count)
{
	struct speech *speech = mem_zalloc(sizeof(*speech) + count * sizeof(int16_t), NULL);

	if (speech)
		speech->count = count;
	return speech;
}

static struct speech *mix_down(const struct wav_format *format)
{
	struct speech *mono = speech_alloc(format->count);

	for (size_t i = 0; mono && i < mono->count; i++)
		mono->samples[i] = wav_format_sample(format, i);
	return mono;
}

/* A windowed sinc, at a distance that is counted in its zeros. */
static double filter_at(double distance)
{
	static double table[FILTER_ZEROS * FILTER_STEPS + 1];
	double place = fabs(distance) * FILTER_STEPS;
	size_t step = (size_t)place;

	if (table[0] < 1) {
		table[0] = 1;
		for (size_t i = 1; i < ARRAY_SIZE(table); i++) {
			double x = M_PI * (double)i / FILTER_STEPS;

			table[i] = sin(x) / x * (1 + cos(x / FILTER_ZEROS)) / 2;
		}
	}
	if (step + 1 >= ARRAY_SIZE(table))
		return 0;
	return table[step] + (table[step + 1] - table[step]) * (place - (double)step);
}

/* librem muffles 8 kHz speech and takes only whole ratios, and files come at 44,100 Hz too. */
static struct speech *resample(const struct speech *in, uint32_t rate)
{
	struct speech *out = speech_alloc((size_t)((uint64_t)in->count * AMR_WB_RATE / rate));
	double cutoff = MIN(1.0, (double)AMR_WB_RATE / rate);
	double reach = FILTER_ZEROS / cutoff;

	for (size_t i = 0; out && i < out->count; i++) {
		double centre = (double)i * rate / AMR_WB_RATE;
		size_t end = MIN(in->count, (size_t)(centre + reach) + 1);
		double sum = 0;

		for (size_t k = centre > reach ? (size_t)ceil(centre - reach) : 0; k < end; k++)
			sum += in->samples[k] * cutoff * filter_at(((double)k - centre) * cutoff);
		out->samples[i] = (int16_t)lround(fmax(INT16_MIN, fmin(INT16_MAX, sum)));
	}
	return out;
}

static int read_speech(struct speech **speech, struct pl file, const char *path,
		       struct problem *problem)
{
	struct wav_format format;
	struct problem fault;

	if (wav_format_read(&format, file, &fault))
		return problem_set(
			problem, EBADMSG,
			"%s holds no sound that I can read: %s; save it as WAV, 16-bit PCM", path,
			fault.text);

	struct speech *mono = mix_down(&format);

	*speech = mono && format.rate != AMR_WB_RATE ? resample(mono, format.rate) : mem_ref(mono);
	mem_deref(mono);
	return *speech ? 0 : problem_set(problem, ENOMEM, "%s: %m", path, ENOMEM);
}

int wav_load(struct speech **speech, const char *path, struct problem *problem)
{
	struct mbuf *bytes = NULL;
	struct stat status;

	if (!stat(path, &status) && status.st_size > FILE_BYTES_MAX)
		return problem_set(problem, EFBIG, "%s is larger than %u MB", path,
				   FILE_BYTES_MAX >> 20);

	int err = file_read(&bytes, path, FILE_BYTES_MAX, problem);

	if (!err)
		err = read_speech(speech, (struct pl){(const char *)bytes->buf, bytes->end}, path,
				  problem);
	mem_deref(bytes);
	return err;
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
