/* What every unit test starts with. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <re.h>
#include <string.h>

#include "base/text.h"

#define assert_text(text, expected) \
	do { \
		struct pl actual_ = (text); \
		assert_int_equal(actual_.l, strlen(expected)); \
		assert_memory_equal(actual_.p, expected, actual_.l); \
	} while (0)

/* For property tests: the same numbers from the same seed, on every machine. */
static inline uint32_t draw(uint64_t *seed, uint32_t below)
{
	*seed = *seed * 6364136223846793005ULL + 1442695040888963407ULL;
	return (uint32_t)(*seed >> 33) % below;
}

/* A copy of `text` with a few bytes changed and its end cut, in a block of just its size. */
static inline struct pl mutate(uint64_t *seed, const char *text)
{
	static const char likely[] = "\r\n \t\"\\<>;:,=@/-%[]0a";
	size_t length = strlen(text);
	size_t size = draw(seed, 4) ? length : 1 + draw(seed, (uint32_t)length);
	char *copy = mem_alloc(size, NULL);

	memcpy(copy, text, size);
	for (uint32_t changes = 1 + draw(seed, 3); changes; changes--)
		copy[draw(seed, (uint32_t)size)] = likely[draw(seed, sizeof(likely))];
	return (struct pl){copy, size};
}
