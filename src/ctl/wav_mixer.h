/* Decodes AMR-WB into a WAV file, in which what is put at the same time is mixed. */
#pragma once

#include <re.h>

/* `frames` are whole, as in an .awb file. `at` counts frames. EFBIG past WAV's 37 hours. */
int wav_mix(int fd, int64_t at, const struct mbuf *frames);

/* Writes the header, for a file of so many frames. */
int wav_finish(int fd, int64_t frames);
