/* WAV files, as the 16 kHz mono samples that AMR-WB takes. */
#pragma once

#include <re.h>

#include "base/problem.h"

/* A libre object. */
struct speech {
	size_t count;
	int16_t samples[];
};

/* Takes PCM of 8 to 32 bits, float, A-law and mu-law, at any rate, with any number of channels. */
int wav_load(struct speech **speech, const char *path, struct problem *problem);

int wav_recording_open(const char *path, struct problem *problem);

/* Does nothing if none is open. */
void wav_recording_add(const int16_t *samples, size_t count);

void wav_recording_close(void);
