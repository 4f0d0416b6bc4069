#include "base/histogram.h"

/* 300 ms is what TS 22.179 allows from a press to its grant. */
const uint32_t histogram_bounds_us[HISTOGRAM_BOUNDS] = {
	100, 300, 1000, 3000, 10000, 30000, 100000, 300000, 1000000, 3000000, 10000000, 30000000};

void histogram_add(struct histogram *histogram, uint64_t us)
{
	unsigned place = 0;

	while (place < HISTOGRAM_BOUNDS && us > histogram_bounds_us[place])
		place++;
	histogram->counts[place]++;
	histogram->sum_us += us;
}
