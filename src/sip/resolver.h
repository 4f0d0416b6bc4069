/* DNS queries that do not block, by c-ares. It is set up when the first name is asked for. */
#pragma once

#include <re.h>

#include "base/address.h"

enum {
	RESOLVER_RECORDS_MAX = 8 /* of one kind in one answer; further ones are ignored */
};

/* RFC 2782 */
struct service_record {
	uint16_t priority;
	uint16_t weight;
	uint16_t port;
	char target[HOST_NAME_SIZE]; /* empty: the service is not offered */
};

/* It is valid only during the call that delivers it. */
struct resolution {
	int err; /* ENOENT if there is no such record, and ETIMEDOUT if no server has told us */
	uint32_t ttl;
	size_t count;
	union {
		struct service_record services[RESOLVER_RECORDS_MAX];
		struct sa addresses[2 * RESOLVER_RECORDS_MAX];
	};
};

typedef void(resolution_handler)(const struct resolution *resolution, void *arg);

/* These two call the handler once, and may do so before they return. */
void resolver_find_services(const char *name, resolution_handler *handler, void *arg);
/* A and AAAA records, or the lines of /etc/hosts. */
void resolver_find_addresses(const char *name, resolution_handler *handler, void *arg);

/* Only before the event loop runs: blocks until every query has ended. */
void resolver_wait(void);

/* Queries that are open end with ETIMEDOUT. */
void resolver_close(void);
