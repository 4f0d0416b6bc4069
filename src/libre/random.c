/*
 * libre asks OpenSSL twice for every message, tag and branch, which costs 3.5 us. This rand_u64
 * replaces its own, and draws from a pool that the kernel fills. A child of fork would repeat it.
 */
#include <re.h>
#include <stdlib.h>
#include <sys/random.h>

uint64_t rand_u64(void)
{
	static uint64_t pool[256];
	static size_t left;

	while (!left) {
		ssize_t size = getrandom(pool, sizeof(pool), 0);

		if (size >= 0)
			left = (size_t)size / sizeof(pool[0]);
		else if (errno != EINTR)
			abort(); /* guessable tags and nonces are worse than no server */
	}
	return pool[--left];
}
