#include "base/memory.h"

#include <fcntl.h>
#include <limits.h>
#include <malloc.h>
#include <unistd.h>

#include "base/text.h"

/* Empty if there is no such file. */
static struct pl read_small_file(char *buffer, size_t size, const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t length = fd < 0 ? 0 : read(fd, buffer, size);

	if (fd >= 0)
		close(fd);
	return (struct pl){buffer, length > 0 ? (size_t)length : 0};
}

uint64_t memory_resident_bytes(void)
{
	char buffer[128];
	struct pl figures = read_small_file(buffer, sizeof(buffer), "/proc/self/statm");
	uint64_t pages = 0;

	text_cut_word(&figures);
	text_number(text_cut_word(&figures), UINT64_MAX, &pages);
	return pages * (uint64_t)sysconf(_SC_PAGESIZE);
}

static uint64_t available_bytes(void)
{
	uint64_t bytes = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
	char buffer[PATH_MAX];
	char path[PATH_MAX];
	struct pl group = text_trim(read_small_file(buffer, sizeof(buffer), "/proc/self/cgroup"));

	if (text_skip(&group, "0::")) {
		re_snprintf(path, sizeof(path), "/sys/fs/cgroup%r/memory.max", &group);
		text_number(text_trim(read_small_file(buffer, sizeof(buffer), path)), bytes,
			    &bytes);
	}
	return bytes;
}

bool memory_exceeds(uint32_t limit_mb)
{
	static uint64_t available;

	if (!available)
		available = available_bytes();

	uint64_t limit = limit_mb ? (uint64_t)limit_mb << 20 : available / 5 * 4;

	/* What has been freed stays resident until it is handed back. */
	if (memory_resident_bytes() <= limit)
		return false;
	malloc_trim(0);
	return memory_resident_bytes() > limit;
}
