#include "client/audio/sound_card.h"

#include <alsa/asoundlib.h>

#include "wire/amr_wb.h"

enum {
	LATENCY_US =
		160000 /* playing starts half-way through, which absorbs the network's jitter */
};

static snd_pcm_t *microphone;
static snd_pcm_t *loudspeaker;

static void stay_silent(const char *file, int line, const char *function, int err,
			const char *format, ...)
{
	(void)file;
	(void)line;
	(void)function;
	(void)err;
	(void)format;
}

static int start_half_full(snd_pcm_t *pcm)
{
	snd_pcm_sw_params_t *parameters = NULL;
	snd_pcm_uframes_t buffer = 0;
	snd_pcm_uframes_t period = 0;
	bool failed = snd_pcm_sw_params_malloc(&parameters) ||
		      snd_pcm_get_params(pcm, &buffer, &period) ||
		      snd_pcm_sw_params_current(pcm, parameters) ||
		      snd_pcm_sw_params_set_start_threshold(pcm, parameters, buffer / 2) ||
		      snd_pcm_sw_params(pcm, parameters);

	snd_pcm_sw_params_free(parameters);
	return failed ? EIO : 0;
}

static snd_pcm_t *open_stream(const char *device, snd_pcm_stream_t direction)
{
	snd_pcm_t *pcm;

	if (snd_pcm_open(&pcm, device, direction, SND_PCM_NONBLOCK) < 0)
		return NULL;
	if (!snd_pcm_set_params(pcm, SND_PCM_FORMAT_S16, SND_PCM_ACCESS_RW_INTERLEAVED, 1,
				AMR_WB_RATE, 1, LATENCY_US) &&
	    !start_half_full(pcm))
		return pcm;
	snd_pcm_close(pcm);
	return NULL;
}

void sound_card_open(const char *device)
{
	snd_lib_error_set_handler(stay_silent);
	microphone = open_stream(device, SND_PCM_STREAM_CAPTURE);
	loudspeaker = open_stream(device, SND_PCM_STREAM_PLAYBACK);
}

void sound_card_close(void)
{
	if (microphone)
		snd_pcm_close(microphone);
	if (loudspeaker)
		snd_pcm_close(loudspeaker);
	microphone = loudspeaker = NULL;
	snd_config_update_free_global();
}

bool sound_card_has_microphone(void)
{
	return microphone != NULL;
}

bool sound_card_has_loudspeaker(void)
{
	return loudspeaker != NULL;
}

void sound_card_switch_microphone(bool on)
{
	if (!microphone)
		return;
	snd_pcm_drop(microphone);
	if (on && !snd_pcm_prepare(microphone))
		snd_pcm_start(microphone);
}

bool sound_card_read(int16_t *samples, size_t count)
{
	snd_pcm_sframes_t ready = snd_pcm_avail(microphone);

	if (ready < 0)
		sound_card_switch_microphone(true); /* after an overrun */
	return ready >= (snd_pcm_sframes_t)count && snd_pcm_readi(microphone, samples, count) > 0;
}

void sound_card_play(const int16_t *samples, size_t count)
{
	/* It runs dry after each burst. */
	if (loudspeaker && snd_pcm_writei(loudspeaker, samples, count) == -EPIPE &&
	    !snd_pcm_prepare(loudspeaker))
		snd_pcm_writei(loudspeaker, samples, count);
}
