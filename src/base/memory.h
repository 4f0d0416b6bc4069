/* How much memory this process has in use. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

uint64_t memory_resident_bytes(void);

/* A limit of 0 is four fifths of what the machine or the control group has. */
bool memory_exceeds(uint32_t limit_mb);
