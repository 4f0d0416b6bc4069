/* A call's speech: AMR-WB over RTP, in both directions. */
#pragma once

#include "client/audio/wav.h"
#include "wire/description.h"

struct voice;

/* `*voice` is a libre object with a port for RTP and one for RTCP. */
int voice_alloc(struct voice **voice, void (*on_heard)(void *arg), void *arg);

/* Fills in the speech stream. It borrows from `voice`. */
void voice_describe(struct voice *voice, struct description *ours);

/* Takes the other side's description. EPROTO if it has no AMR-WB that we can use. */
int voice_connect(struct voice *voice, const struct description *theirs, bool is_offer);

/* Sends `speech` at the pace of speaking, and then calls `on_done`. */
void voice_play(struct voice *voice, struct speech *speech, void (*on_done)(void *arg), void *arg);
void voice_use_microphone(struct voice *voice);
void voice_stop(struct voice *voice);

uint32_t voice_ssrc(const struct voice *voice);

uint32_t voice_frames_sent(const struct voice *voice);
uint32_t voice_frames_heard(const struct voice *voice);
