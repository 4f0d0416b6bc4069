/* Removing the oldest files that are not held, by age and by space. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "disk.h"

enum {
	FILES_MAX = 1000, /* in one batch, so that speech does not wait for long */
	PAUSE_MS = 60000,
};

/* A crash between a file's first write and its row leaves a file that no row would ever prune. */
static void remove_strays(const struct disk *disk, const char *day)
{
	int fd = openat(disk->folder_fd, day, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	DIR *folder = fd < 0 ? NULL : fdopendir(fd);

	if (!folder) {
		if (fd >= 0)
			close(fd);
		return;
	}
	for (const struct dirent *each; (each = readdir(folder));) {
		if (fnmatch("[0-9]*-*.awb", each->d_name, 0) == 0)
			unlinkat(fd, each->d_name, 0);
	}
	closedir(folder);
}

/* The file goes first, since a full disk has no room for the change to the index. */
static int remove_file(struct disk *disk, char *file, bool is_old, int64_t *freed)
{
	int64_t size = 0;

	/* Operators may write the index, and must not have the server remove other files by it. */
	if (fnmatch("[0-9]*/[0-9]*.awb", file, FNM_PATHNAME) != 0)
		return EPROTO;
	if (unlinkat(disk->folder_fd, file, 0) && errno != ENOENT)
		return errno;

	int err = recordings_prune(disk->index, file, &size);

	if (err)
		return err;
	*freed += size;
	file[strcspn(file, "/")] = '\0';
	if (recordings_find_file(disk->index, file) == ENOENT) {
		if (is_old)
			remove_strays(disk, file);
		unlinkat(disk->folder_fd, file, AT_REMOVEDIR);
	}
	return 0;
}

/* Until `wanted` bytes are freed. ENOENT if no more files from before that time may go. */
static int prune(struct disk *disk, int64_t before, int64_t wanted, unsigned *count)
{
	char file[RECORDING_FILE_MAX];
	int64_t freed = 0;
	unsigned removed = 0;
	int found = recordings_oldest_file(disk->index, before, file);

	if (found)
		return found;

	/* Each is looked for again under the lock, so that a hold cannot come too late unseen. */
	int err = recordings_begin(disk->index);

	while (!err && freed < wanted && removed < FILES_MAX &&
	       !(found = recordings_oldest_file(disk->index, before, file))) {
		err = remove_file(disk, file, before != INT64_MAX, &freed);
		removed++;
	}
	if ((err = recordings_end(disk->index, err ? err : found == ENOENT ? 0 : found)))
		return err;
	disk->size -= freed;
	*count += removed;
	return found;
}

static int prune_by_age(struct disk *disk)
{
	if (disk->now < disk->next_pruning_at && disk->now + PAUSE_MS >= disk->next_pruning_at)
		return 0;

	int err = prune(disk, disk->now - disk->keep_ms, INT64_MAX, &disk->report.pruned_by_age);

	if (err != ENOENT)
		return err;
	disk->next_pruning_at = disk->now + PAUSE_MS;
	return 0;
}

static int64_t free_space(const struct disk *disk)
{
	struct statvfs64 status;

	/* A file system that cannot say is written to until a write fails. */
	if (fstatvfs64(disk->folder_fd, &status) || !status.f_blocks)
		return INT64_MAX;
	return (int64_t)(status.f_bavail * status.f_frsize);
}

int pruning_run(struct disk *disk)
{
	int err = prune_by_age(disk);
	int64_t excess = disk->max_size ? disk->size - disk->max_size : 0;
	int64_t lack = disk->min_free - free_space(disk);
	int64_t wanted = excess;
	int by_space = 0;

	/* If something else has filled the disk, losing every recording would not mend that. */
	if (lack > excess && lack <= disk->size)
		wanted = lack;
	if (wanted > 0)
		by_space = prune(disk, INT64_MAX, wanted, &disk->report.pruned_by_space);
	/* The rest is for state.db, on which calls depend. */
	if (lack > 0 && free_space(disk) < disk->min_free / 2)
		return ENOSPC;
	if (by_space == ENOENT)
		by_space = disk->max_size && disk->size > disk->max_size ? EDQUOT : 0;
	return err ? err : by_space;
}
