/* 64 bits that stand for some pieces of text. A secret seed keeps others from choosing them. */
#pragma once

#include <re.h>

/* Never 0. `number` counts as one more piece. */
uint64_t fingerprint(const struct pl *pieces, size_t count, uint64_t number);

/* Of an address, without its port. */
uint64_t fingerprint_of_host(const struct sa *address, uint64_t number);
