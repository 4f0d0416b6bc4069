/* One batch, on the thread: find the folder, make room, write the frames, and then their rows. */
#include "disk.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/errors.h"

void disk_close(struct disk *disk)
{
	if (!disk->index)
		return;
	recordings_close(disk->index);
	disk->index = NULL;
	close(disk->folder_fd);
}

/* By its path, since a descriptor would go on writing to a folder that has been taken away. */
static int look_at_index(const struct disk *disk, struct stat *status)
{
	char path[PATH_MAX + sizeof("/" RECORDINGS_INDEX)];

	snprintf(path, sizeof(path), "%s/" RECORDINGS_INDEX, disk->folder);
	return stat(path, status) ? errno : 0;
}

static int take_stock(struct disk *disk)
{
	struct stat status = {0};
	int err = look_at_index(disk, &status);

	disk->index_device = status.st_dev;
	disk->index_inode = status.st_ino;
	if (!err && !disk->has_been_open) {
		err = recordings_begin(disk->index);
		err = recordings_end(disk->index, err ? err : recordings_recover(disk->index));
	}
	return err ? err : recordings_size(disk->index, &disk->size);
}

static int open_folder(struct disk *disk)
{
	struct stat status;

	if (disk->index && !look_at_index(disk, &status) && status.st_dev == disk->index_device &&
	    status.st_ino == disk->index_inode)
		return 0;
	disk_close(disk);
	/* Not later: it may have been on a disk that is gone, and we would fill the one below. */
	if (!disk->has_been_open && mkdir(disk->folder, 0770) && errno != EEXIST)
		return errno;
	disk->folder_fd = open(disk->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (disk->folder_fd < 0)
		return errno;

	int err = recordings_open(&disk->index, disk->folder, true);

	if (err)
		close(disk->folder_fd);
	else if ((err = take_stock(disk)))
		disk_close(disk);
	disk->has_been_open |= !err;
	return err;
}

static void write_frames(struct disk *disk, bool has_room)
{
	bool has_written = false;
	int err = 0;

	for (struct entry *entry = disk->entries; entry; entry = entry->next) {
		int64_t size = entry->row.size;
		int64_t gap = entry->row.gap + entry->piece.dropped;

		error_keep(&err, files_append(has_room ? disk->folder_fd : -1, entry));
		has_written |= entry->row.size != size;
		disk->size += entry->row.size - size;
		disk->report.gap_frames += (uint64_t)(entry->row.gap - gap);
	}
	if (err || has_written)
		disk->write_err = err;
}

/* Rows that cannot be stored stay changed, and come again with the next batch. */
static int write_rows(struct disk *disk)
{
	int err = recordings_begin(disk->index);

	for (struct entry *entry = disk->entries; entry && !err; entry = entry->next)
		err = recordings_put(disk->index, &entry->row, entry->is_over);
	if ((err = recordings_end(disk->index, err)))
		return err;
	for (struct entry *entry = disk->entries; entry; entry = entry->next) {
		entry->is_changed = false;
		disk->report.bursts += entry->is_over;
	}
	return 0;
}

static const char *trouble_of(int err)
{
	switch (err) {
	case 0:
		return NULL;
	case ENOSPC:
	case EDQUOT:
		return "disk-full";
	case ENOENT:
	case ENOTDIR:
		return "folder-missing";
	case EBUSY:
		return "index-locked";
	case EPROTO:
		return "index-damaged";
	default:
		return "cannot-write";
	}
}

void disk_write_batch(void *arg)
{
	struct disk *disk = arg;
	struct report *report = &disk->report;

	*report = (struct report){0};

	int err = open_folder(disk);
	int pruning = err ? 0 : pruning_run(disk);

	write_frames(disk, !err && pruning != ENOSPC);
	if (!err && disk->entries)
		err = write_rows(disk);
	if (!err)
		err = recordings_head(disk->index, &report->head);
	error_keep(&err, disk->write_err);
	report->size = disk->size;
	report->err = err ? err : pruning;
	report->trouble = !err && pruning == EDQUOT ? "over-limit" : trouble_of(report->err);
}
