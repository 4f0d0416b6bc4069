#include "base/fingerprint.h"

#include <string.h>

static uint64_t mix(uint64_t hash, uint64_t value, uint64_t seed)
{
	hash = (hash ^ value) * 0x9e3779b97f4a7c15ULL;
	hash = (hash ^ hash >> 32) * (seed | 1);
	return hash ^ hash >> 29;
}

uint64_t fingerprint(const struct pl *pieces, size_t count, uint64_t number)
{
	static uint64_t seed;

	while (!seed)
		seed = rand_u64();
	uint64_t hash = mix(seed, number, seed);

	for (const struct pl *piece = pieces; piece < pieces + count; piece++) {
		for (size_t i = 0; i < piece->l; i += sizeof(hash)) {
			uint64_t word = 0;

			if (piece->l - i >= sizeof(word))
				memcpy(&word, piece->p + i, sizeof(word));
			else
				memcpy(&word, piece->p + i, piece->l - i);
			hash = mix(hash, word, seed);
		}
		hash = mix(hash, piece->l, seed);
	}
	return hash ? hash : 1;
}

uint64_t fingerprint_of_host(const struct sa *address, uint64_t number)
{
	struct pl octets = {(const char *)&address->u.in6.sin6_addr, sizeof(struct in6_addr)};

	if (sa_af(address) == AF_INET)
		octets = (struct pl){(const char *)&address->u.in.sin_addr, sizeof(struct in_addr)};
	return fingerprint(&octets, 1, number);
}
