/* The times in state.db, when the wall clock is stepped. */
#pragma once

#include <stdint.h>

/* Moves them all, in one transaction, so that everything has as long to run as it had. */
int store_shift_times(int64_t step_ms);
