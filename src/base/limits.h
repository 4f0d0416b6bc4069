/* What the server takes from others, at most. docs/security.md describes each key. */
#pragma once

#include "base/config.h"

#define XML_DEPTH_CEILING 200

/* Each key, with its default and its range. */
#define LIMITS(LIMIT) \
	LIMIT(max_header_size, 65536, 1024, 1048576) \
	LIMIT(max_headers, 1024, 16, 16384) \
	LIMIT(max_body_parts, 32, 4, 1024) \
	LIMIT(max_xml_depth, 32, 8, XML_DEPTH_CEILING) \
	LIMIT(max_list_length, 1024, 1, 16384) \
	LIMIT(max_connections, 16384, 1, 60000) \
	LIMIT(max_source_connections, 500, 1, 60000) \
	LIMIT(max_source_rate, 2000, 1, 1000000) \
	LIMIT(max_peer_rate, 100000, 1, 1000000) \
	LIMIT(max_transactions, 200000, 1, 10000000) \
	LIMIT(max_subscriptions, 250000, 1, 10000000) \
	LIMIT(max_calls, 50000, 1, 10000000) \
	LIMIT(max_memory_mb, 0, 0, 1048576) \
	LIMIT(max_lag_ms, 200, 5, 60000) \
	LIMIT(emergency_reserve_percent, 10, 0, 90)

#define LIMIT_FIELD(name, fallback, min, max) uint32_t name;
struct limits {
	LIMITS(LIMIT_FIELD)
};

/* A program that reads no configuration has the defaults. */
extern struct limits limits;
extern const struct config_key limit_keys[];
