/* How often something has taken how long. */
#pragma once

#include <stdint.h>

enum {
	HISTOGRAM_BOUNDS = 12
};

extern const uint32_t histogram_bounds_us[HISTOGRAM_BOUNDS];

struct histogram {
	uint64_t counts[HISTOGRAM_BOUNDS + 1]; /* above the last bound, and up to this one */
	uint64_t sum_us;
};

void histogram_add(struct histogram *histogram, uint64_t us);
