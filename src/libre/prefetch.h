/*
 * With hundreds of calls talking, none is still in the processor's cache when its next packet
 * comes. Fetching for all ready sockets at once is quicker than missing for each in turn.
 */
#pragma once

#include <sys/epoll.h>

enum {
	PREFETCHES_PER_SOCKET = 16
};

/* Memory that the socket's handler will read. An address that has gone stale does no harm. */
struct prefetch {
	const void *addresses[PREFETCHES_PER_SOCKET];
};

void prefetch_register(int fd, const struct prefetch *prefetch);
void prefetch_for_events(const struct epoll_event *events, int count);
void prefetch_close(void);
