/*
 * With hundreds of calls talking, none is still in the processor's cache when its next packet
 * comes. Fetching for all ready sockets at once is quicker than missing for each in turn.
 */
#pragma once

#include <sys/epoll.h>

enum {
	HINTS_PER_SOCKET = 16
};

/* Memory that the socket's handler will read. A hint that has gone stale does no harm. */
struct hints {
	const void *addresses[HINTS_PER_SOCKET];
};

void hints_leave(int fd, const struct hints *hints);
void hints_follow(const struct epoll_event *events, int count);
void hints_close(void);
