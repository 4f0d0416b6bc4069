#include "libre/prefetch.h"

#include <re.h>
#include <string.h>

#include "libre/version.h"

static struct prefetch *by_socket;
static size_t capacity;

void prefetch_register(int fd, const struct prefetch *prefetch)
{
	size_t index = (size_t)fd;

	if (index >= capacity) {
		size_t wanted = index + index / 2 + 1;
		struct prefetch *larger =
			mem_reallocarray(by_socket, wanted, sizeof(*larger), NULL);

		if (!larger)
			return;
		memset(larger + capacity, 0, (wanted - capacity) * sizeof(*larger));
		by_socket = larger;
		capacity = wanted;
	}
	by_socket[index] = *prefetch;
}

void prefetch_for_events(const struct epoll_event *events, int count)
{
	__asm__ volatile(""); /* or GCC sees no effect, and drops the call */
	for (int event = 0; event < count; event++) {
		size_t index = (size_t)version_event_fd(&events[event]);

		for (size_t i = 0; index < capacity && i < PREFETCHES_PER_SOCKET; i++) {
			if (by_socket[index].addresses[i])
				__builtin_prefetch(by_socket[index].addresses[i], 0, 2);
		}
	}
}

void prefetch_close(void)
{
	by_socket = mem_deref(by_socket);
	capacity = 0;
}
