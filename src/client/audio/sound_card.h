/* The microphone and the loudspeaker, through ALSA, at 16 kHz mono. Nothing here blocks. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Opens whichever of the two the device has. */
void sound_card_open(const char *device);
void sound_card_close(void);

bool sound_card_has_microphone(void);
bool sound_card_has_loudspeaker(void);

/* Starts or stops recording. Starting forgets what came before. */
void sound_card_switch_microphone(bool on);

/* False if that many samples have not been spoken yet. */
bool sound_card_read(int16_t *samples, size_t count);

/* Does nothing without a loudspeaker. */
void sound_card_play(const int16_t *samples, size_t count);
