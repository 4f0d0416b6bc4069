#include "client/mcptt/voice.h"

#include <opencore-amrwb/dec_if.h>
#include <string.h>
#include <vo-amrwbenc/enc_if.h>

#include "base/syntax.h"
#include "base/text.h"
#include "client/audio/sound_card.h"
#include "client/mcptt/keep_alive.h"
#include "client/mcptt/options.h"
#include "wire/amr_wb.h"

enum {
	OUR_PAYLOAD_TYPE = 96,
	MAX_PTIME = 240,
	CONCEALED_MAX = 25, /* frames; a longer gap is a pause between bursts */
	LATE_MAX = 100,	    /* packets; one that seems later than this is from a new stream */
};

struct voice {
	struct udp_sock *rtp;
	struct udp_sock *rtcp;
	struct sa peer;
	struct codec codec; /* as we describe it */
	uint8_t send_type;
	int mode;
	struct keep_alive keep_alives[2];

	void *encoder;
	struct rtp_header next;
	struct speech *playing;
	size_t played;
	void (*on_done)(void *arg);
	void *done_arg;
	uint64_t epoch; /* when the RTP clock read 0 */
	uint64_t due;
	struct tmr pace;
	uint32_t frames_sent;

	void *decoder;
	struct rtp_header last_heard;
	uint32_t frames_heard;
	void (*on_heard)(void *arg);
	void *heard_arg;
};

static void voice_destroy(void *arg)
{
	struct voice *voice = arg;

	voice_stop(voice);
	for (size_t i = 0; i < ARRAY_SIZE(voice->keep_alives); i++)
		keep_alive_stop(&voice->keep_alives[i]);
	mem_deref(voice->rtp);
	mem_deref(voice->rtcp);
	if (voice->encoder)
		E_IF_exit(voice->encoder);
	if (voice->decoder)
		D_IF_exit(voice->decoder);
}

/* The codec's library takes frames as RFC 4867 5.3 stores them: a header octet, then the bits. */
static void hear(struct voice *voice, const struct amr_wb_frame *frame)
{
	uint8_t stored[1 + AMR_WB_FRAME_BYTES_MAX];
	int16_t samples[AMR_WB_FRAME_SAMPLES];

	stored[0] = (uint8_t)((frame->good ? frame->type : AMR_WB_SPEECH_LOST) << 3 | 1 << 2);
	memcpy(stored + 1, frame->bits, sizeof(frame->bits));
	D_IF_decode(voice->decoder, stored, samples, 0);
	wav_recording_add(samples, ARRAY_SIZE(samples));
	sound_card_play(samples, ARRAY_SIZE(samples));
}

/* What it remembers of a talker who was cut off would ring loudly in the next one's first word. */
static void renew_decoder(struct voice *voice)
{
	void *fresh = D_IF_init();

	if (!fresh)
		return;
	D_IF_exit(voice->decoder);
	voice->decoder = fresh;
}

static void on_rtp(const struct sa *source, struct mbuf *mb, void *arg)
{
	static const struct amr_wb_frame lost = {AMR_WB_SPEECH_LOST};
	struct voice *voice = arg;
	struct amr_wb_payload payload;
	struct rtp_header header;

	if (!sa_cmp(source, &voice->peer, SA_ALL) || rtp_hdr_decode(&header, mb) ||
	    header.pt != voice->codec.payload_type ||
	    amr_wb_read(&payload, mbuf_buf(mb), mbuf_get_left(mb),
			codec_is_octet_aligned(&voice->codec)))
		return;
	if (voice->frames_heard && header.ssrc == voice->last_heard.ssrc) {
		int step = (int16_t)(header.seq - voice->last_heard.seq);
		size_t missing = step > 0 ? (size_t)(step - 1) * payload.count : 0;

		if (step <= 0 && step > -LATE_MAX)
			return;
		for (size_t i = 0; i < missing && missing <= CONCEALED_MAX && !header.m; i++)
			hear(voice, &lost);
	} else if (voice->frames_heard) {
		renew_decoder(voice);
	}
	voice->last_heard = header;
	for (size_t i = 0; i < payload.count; i++)
		hear(voice, &payload.frames[i]);
	voice->frames_heard += (uint32_t)payload.count;
	voice->on_heard(voice->heard_arg);
}

int voice_alloc(struct voice **result, void (*on_heard)(void *arg), void *arg)
{
	struct voice *voice = mem_zalloc(sizeof(*voice), voice_destroy);

	if (!voice)
		return ENOMEM;
	voice->codec = (struct codec){PL("AMR-WB"),
				      text_of(options.octet_aligned ? "octet-align=1" : NULL),
				      AMR_WB_RATE, 1, OUR_PAYLOAD_TYPE};
	voice->next = (struct rtp_header){
		.ver = RTP_VERSION, .seq = (uint16_t)rand_u64(), .ssrc = (uint32_t)rand_u64()};
	voice->epoch = tmr_jiffies() - (uint32_t)rand_u64();
	voice->on_heard = on_heard;
	voice->heard_arg = arg;
	voice->encoder = E_IF_init();
	voice->decoder = D_IF_init();
	int err = voice->encoder && voice->decoder
			  ? udp_listen(&voice->rtp, &options.local, on_rtp, voice)
			  : ENOMEM;
	if (!err)
		err = udp_listen(&voice->rtcp, &options.local, NULL, NULL);
	*result = err ? mem_deref(voice) : voice;
	return err;
}

void voice_describe(struct voice *voice, struct description *ours)
{
	udp_local_get(voice->rtp, &ours->speech);
	udp_local_get(voice->rtcp, &ours->speech_control);
	ours->direction = DIRECTION_BOTH;
	ours->ptime = AMR_WB_FRAME_MS;
	ours->max_ptime = MAX_PTIME;
	ours->codecs = &voice->codec;
	ours->codec_count = 1;
}

static int best_mode(const struct codec *codec)
{
	struct pl modes;
	uint64_t best = 0;
	uint64_t mode;

	if (!syntax_parameter(codec->parameters, "mode-set", &modes))
		return AMR_WB_BEST_MODE;
	while (modes.l) {
		if (!text_number(text_trim(text_cut(&modes, ',')), AMR_WB_BEST_MODE, &mode))
			best = MAX(best, mode);
	}
	return (int)best;
}

int voice_connect(struct voice *voice, const struct description *theirs, bool is_offer)
{
	if (!sa_port(&theirs->speech) || description_is_secure(theirs))
		return EPROTO;
	for (const struct codec *codec = theirs->codecs;
	     codec < theirs->codecs + theirs->codec_count; codec++) {
		struct codec ours = voice->codec;

		if (is_offer) {
			ours.payload_type = codec->payload_type;
			ours.parameters =
				text_of(codec_is_octet_aligned(codec) ? "octet-align=1" : NULL);
		}
		if (codec_key(codec) != codec_key(&ours))
			continue;
		voice->codec = ours;
		voice->send_type = codec->payload_type;
		voice->mode = best_mode(codec);
		voice->peer = theirs->speech;
		keep_alive_start(&voice->keep_alives[0], voice->rtp, &theirs->speech,
				 voice_ssrc(voice));
		keep_alive_start(&voice->keep_alives[1], voice->rtcp, &theirs->speech_control,
				 voice_ssrc(voice));
		return 0;
	}
	return EPROTO;
}

static void send_frame(struct voice *voice, const int16_t *samples)
{
	uint8_t stored[1 + AMR_WB_FRAME_BYTES_MAX] = {0};
	uint8_t bytes[RTP_HEADER_SIZE + AMR_WB_PAYLOAD_MAX];
	struct mbuf packet = {bytes, sizeof(bytes), 0, 0};
	struct amr_wb_payload payload = {AMR_WB_NO_REQUEST, 1};

	E_IF_encode(voice->encoder, voice->mode, samples, stored, 0);
	payload.frames[0].type = stored[0] >> 3 & 0x0f;
	payload.frames[0].good = true;
	memcpy(payload.frames[0].bits, stored + 1, sizeof(payload.frames[0].bits));

	voice->next.pt = voice->send_type;
	rtp_hdr_encode(&packet, &voice->next);
	packet.end +=
		amr_wb_write(bytes + packet.end, &payload, codec_is_octet_aligned(&voice->codec));
	packet.pos = 0;
	udp_send(voice->rtp, &voice->peer, &packet);
	voice->next.m = false;
	voice->next.seq++;
	voice->next.ts += AMR_WB_FRAME_SAMPLES;
	voice->frames_sent++;
}

static void on_frame_due(void *arg)
{
	struct voice *voice = arg;
	const struct speech *file = voice->playing;
	int16_t samples[AMR_WB_FRAME_SAMPLES] = {0};
	size_t count = file ? MIN(file->count - voice->played, ARRAY_SIZE(samples)) : 0;

	if (file && !count) {
		voice_stop(voice);
		voice->on_done(voice->done_arg);
		return;
	}
	if (file)
		memcpy(samples, file->samples + voice->played, count * sizeof(*samples));
	voice->played += count;
	if (file || sound_card_read(samples, ARRAY_SIZE(samples)))
		send_frame(voice, samples);
	voice->due += AMR_WB_FRAME_MS;
	uint64_t now = tmr_jiffies();
	tmr_start(&voice->pace, voice->due > now ? voice->due - now : 1, on_frame_due, voice);
}

static void begin_burst(struct voice *voice)
{
	voice->due = MAX(voice->due, tmr_jiffies());
	voice->next.m = true;
	voice->next.ts = (uint32_t)((voice->due - voice->epoch) * (AMR_WB_RATE / 1000));
	tmr_start(&voice->pace, 0, on_frame_due, voice);
}

void voice_play(struct voice *voice, struct speech *speech, void (*on_done)(void *arg), void *arg)
{
	SHARE(voice->playing, speech);
	voice->played = 0;
	voice->on_done = on_done;
	voice->done_arg = arg;
	begin_burst(voice);
}

void voice_use_microphone(struct voice *voice)
{
	voice_stop(voice);
	sound_card_switch_microphone(true);
	begin_burst(voice);
}

void voice_stop(struct voice *voice)
{
	tmr_cancel(&voice->pace);
	sound_card_switch_microphone(false);
	voice->playing = mem_deref(voice->playing);
}

uint32_t voice_ssrc(const struct voice *voice)
{
	return voice->next.ssrc;
}

uint32_t voice_frames_sent(const struct voice *voice)
{
	return voice->frames_sent;
}

uint32_t voice_frames_heard(const struct voice *voice)
{
	return voice->frames_heard;
}
