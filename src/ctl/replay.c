/* mcpttctl replay: a call's bursts, one after another, without the pauses between them. */
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "ctl/archive.h"
#include "ctl/journal.h"
#include "ctl/wav_mixer.h"
#include "wire/awb.h"

enum {
	BURST_FRAMES_MAX = 1 << 24
};

struct playback {
	const char *call;
	const char *path;
	struct archive archive;
	bool is_wav;
	FILE *file;
	int write_err;
	int64_t frames; /* in the file */

	/* Of the burst that reaches furthest. */
	char last_file[RECORDING_FILE_MAX];
	int64_t last_started_at;
	int64_t last_at;

	unsigned played; /* these count bursts */
	unsigned encrypted;
	unsigned other_codec;
	unsigned damaged;
	int64_t gap_frames;
};

/* Cuts off what is no whole frame, and makes up the burst's length with lost ones. */
static int mend(struct mbuf *frames, int64_t wanted)
{
	int64_t count = 0;

	for (size_t size; frames->pos < frames->end && count < wanted; count++) {
		size = awb_frame_size(frames->buf[frames->pos]);
		if (!size || size > frames->end - frames->pos)
			break;
		frames->pos += size;
	}
	frames->end = frames->pos;
	return count < wanted ? mbuf_fill(frames, AWB_LOST, (size_t)(wanted - count)) : 0;
}

/* The two directions of a private call have a file each, and may overlap. */
static int64_t place_of(const struct playback *playback, const struct recording *burst)
{
	if (!playback->is_wav || !playback->played || burst->group ||
	    str_cmp(burst->file, playback->last_file) == 0)
		return playback->frames;

	int64_t later = (burst->started_at - playback->last_started_at) / AMR_WB_FRAME_MS;

	return MIN(playback->last_at + MAX(later, (int64_t)0), playback->frames);
}

static int put(struct playback *playback, const struct recording *burst, const struct mbuf *frames)
{
	int64_t at = place_of(playback, burst);

	playback->played++;
	if (at + burst->frames > playback->frames) {
		playback->frames = at + burst->frames;
		playback->last_at = at;
		playback->last_started_at = burst->started_at;
		str_ncpy(playback->last_file, burst->file, sizeof(playback->last_file));
	}
	if (playback->is_wav)
		return wav_mix(fileno(playback->file), at, frames);
	return fwrite(frames->buf, 1, frames->end, playback->file) == frames->end ? 0 : errno;
}

static int play_burst(const struct recording *burst, void *arg)
{
	struct playback *playback = arg;
	struct mbuf frames;

	if (str_cmp(burst->form, RECORDING_AMR_WB) != 0) {
		++*(str_cmp(burst->form, RECORDING_ENCRYPTED) == 0 ? &playback->encrypted
								   : &playback->other_codec);
		return 0;
	}
	if (burst->frames < 0 || burst->frames > BURST_FRAMES_MAX)
		return EPROTO;

	int err = archive_read(&playback->archive, burst, &frames);

	if (err == ENOENT || err == EBADMSG) {
		playback->damaged++;
		err = 0;
	}
	playback->gap_frames += burst->gap;
	if (!err && frames.end && !(err = mend(&frames, burst->frames)))
		err = playback->write_err = put(playback, burst, &frames);
	mbuf_reset(&frames);
	return err;
}

static int explain_silence(const struct playback *playback, bool has_period,
			   struct problem *problem)
{
	const char *why = playback->encrypted	  ? "it is encrypted, and the server has no keys"
			  : playback->other_codec ? "its speech is not AMR-WB"
			  : playback->damaged	  ? "its files are missing"
			  : playback->gap_frames  ? "the disk could not take its speech"
						  : NULL;

	if (why)
		return problem_set(problem, ENOENT, "call %s cannot be played: %s", playback->call,
				   why);
	return problem_set(problem, ENOENT,
			   "no recording is of a call \"%s\"%s; mcpttctl recordings lists them",
			   playback->call, has_period ? " at that time" : "");
}

static int cannot_write(const struct playback *playback, int err, struct problem *problem)
{
	return problem_set(problem, err, "%s: %m%s", playback->path, err,
			   err == EFBIG ? "; --since and --until choose a part of the call" : "");
}

static int fill_file(struct playback *playback, const struct period *period,
		     struct problem *problem)
{
	if (!playback->is_wav)
		fputs(AWB_MAGIC, playback->file);

	int err = recordings_of_call(playback->archive.index, playback->call, period->since_ms,
				     period->until_ms, play_burst, playback);

	if (err)
		return playback->write_err ? cannot_write(playback, err, problem)
					   : archive_failed(&playback->archive, err, problem);
	if (!playback->played)
		return explain_silence(playback, period->since_ms || period->until_ms != INT64_MAX,
				       problem);
	err = playback->is_wav ? wav_finish(fileno(playback->file), playback->frames) : 0;
	return err ? cannot_write(playback, err, problem) : 0;
}

/* Under another name first, so that a failure leaves no half, and an older file whole. */
static int write_file(struct playback *playback, const struct period *period,
		      struct problem *problem)
{
	char draft[PATH_MAX];

	if (re_snprintf(draft, sizeof(draft), "%s.XXXXXX", playback->path) < 0)
		return cannot_write(playback, ENAMETOOLONG, problem);

	int fd = mkostemp64(draft, O_CLOEXEC);

	if (fd < 0)
		return cannot_write(playback, errno, problem);
	playback->file = fdopen(fd, "w+");

	int err = playback->file ? fill_file(playback, period, problem)
				 : cannot_write(playback, errno, problem);

	if ((playback->file ? fclose(playback->file) : close(fd)) && !err)
		err = cannot_write(playback, errno, problem);
	if (!err && rename(draft, playback->path))
		err = cannot_write(playback, errno, problem);
	if (err)
		unlink(draft);
	return err;
}

static void print_result(const struct playback *playback, bool json)
{
	re_printf_h *print = output_text_printer(json);
	double seconds = (double)playback->frames * AMR_WB_FRAME_MS / 1000;
	unsigned left_out = playback->encrypted + playback->other_codec;

	if (playback->damaged)
		fprintf(stderr,
			"mcpttctl: bursts changed or missing: %u; see mcpttctl recordings --verify\n",
			playback->damaged);
	if (left_out)
		fprintf(stderr, "mcpttctl: bursts left out, as encrypted or not AMR-WB: %u\n",
			left_out);
	if (playback->gap_frames)
		fprintf(stderr, "mcpttctl: the recording has gaps of %.2f s in all\n",
			(double)playback->gap_frames * AMR_WB_FRAME_MS / 1000);
	if (json)
		re_printf("{\"call\":\"%H\",\"file\":\"%H\",\"bursts\":%u,\"seconds\":%.2f}\n",
			  print, playback->call, print, playback->path, playback->played, seconds);
	else
		re_printf("Wrote %H: %.2f s in %u burst%s.\n", print, playback->path, seconds,
			  playback->played, playback->played == 1 ? "" : "s");
}

int replay_run(const struct invocation *invocation, struct problem *problem)
{
	struct playback playback = {invocation->arguments[0], invocation->arguments[1]};
	const char *ending = strrchr(playback.path, '.');
	struct period period;

	playback.is_wav = ending && strcasecmp(ending, ".wav") == 0;
	if (!playback.is_wav && (!ending || strcasecmp(ending, ".awb") != 0))
		return problem_set(problem, EINVAL, "the name \"%s\" must end in .wav or .awb",
				   playback.path);

	int err = period_read(&period, invocation, problem);

	if (!err)
		err = archive_open(&playback.archive, invocation, problem);
	if (!err)
		err = write_file(&playback, &period, problem);
	archive_close(&playback.archive);
	if (err)
		return err;
	/* No speech is handed out off the record. */
	if ((err = journal_note_replay(playback.call, problem)))
		unlink(playback.path);
	else
		print_result(&playback, invocation->json);
	return err;
}
