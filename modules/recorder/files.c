/* Appending to the .awb files. None stays open, so that recording takes no call's descriptors. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "disk.h"
#include "wire/awb.h"

static int open_file(int folder_fd, const char *name)
{
	int flags = O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW;
	int fd = openat(folder_fd, name, flags, 0640);
	char day[RECORDING_FILE_MAX];

	if (fd >= 0 || errno != ENOENT)
		return fd;
	snprintf(day, sizeof(day), "%.*s", (int)strcspn(name, "/"), name);
	return mkdirat(folder_fd, day, 0770) ? -1 : openat(folder_fd, name, flags, 0640);
}

static int write_all(int fd, const void *bytes, size_t size, int64_t at)
{
	for (size_t done = 0; done < size;) {
		ssize_t written =
			pwrite64(fd, (const char *)bytes + done, size - done, at + (int64_t)done);

		if (written <= 0)
			return written ? errno : ENOSPC;
		done += (size_t)written;
	}
	return 0;
}

/* A lost frame for each that could not be kept, so that what follows keeps its time. */
static int prepend_gap(struct piece *piece, size_t count)
{
	uint8_t *bytes = realloc(piece->bytes, piece->size + count);

	if (!bytes)
		return ENOMEM;
	memmove(bytes + count, bytes, piece->size);
	memset(bytes, AWB_LOST, count);
	piece->bytes = bytes;
	piece->size += count;
	return 0;
}

/* For a burst's first frames, and for one whose file is no longer as we left it. */
static int start_at(struct entry *entry, int64_t offset)
{
	entry->row.gap = entry->row.frames;
	entry->row.offset = offset;
	entry->row.size = 0;
	entry->frames_filed = 0;
	if (!entry->digest)
		entry->digest = EVP_MD_CTX_new();
	return entry->digest && EVP_DigestInit_ex(entry->digest, EVP_sha256(), NULL) ? 0 : ENOMEM;
}

static int update_digest(struct entry *entry)
{
	EVP_MD_CTX *copy = EVP_MD_CTX_new();
	bool is_good = copy &&
		       EVP_DigestUpdate(entry->digest, entry->piece.bytes, entry->piece.size) &&
		       EVP_MD_CTX_copy_ex(copy, entry->digest) &&
		       EVP_DigestFinal_ex(copy, entry->row.digest, NULL);

	EVP_MD_CTX_free(copy);
	return is_good ? 0 : ENOMEM;
}

static int append(int fd, struct entry *entry)
{
	struct recording *row = &entry->row;
	int64_t end = lseek64(fd, 0, SEEK_END);
	int err = end < 0 ? errno : 0;

	if (!err && end < AWB_MAGIC_SIZE) {
		err = write_all(fd, AWB_MAGIC, AWB_MAGIC_SIZE, 0);
		end = AWB_MAGIC_SIZE;
	}
	if (!err && (!row->size || end != row->offset + row->size))
		err = start_at(entry, end);
	if (!err && row->frames > entry->frames_filed)
		err = prepend_gap(&entry->piece, (size_t)(row->frames - entry->frames_filed));
	if (err)
		return err;
	err = write_all(fd, entry->piece.bytes, entry->piece.size, end);
	if (!err)
		err = update_digest(entry);
	/* Half a frame would garble all that follows it. */
	if (err)
		return ftruncate64(fd, end) && err != ENOSPC ? errno : err;
	row->size += (int64_t)entry->piece.size;
	entry->frames_filed = row->frames + entry->piece.frames;
	return 0;
}

int files_append(int folder_fd, struct entry *entry)
{
	struct piece *piece = &entry->piece;
	int err = 0;

	if (piece->size && folder_fd >= 0) {
		int fd = open_file(folder_fd, entry->row.file);

		err = fd < 0 ? errno : append(fd, entry);
		if (fd >= 0)
			close(fd);
	}
	if (entry->keeps_frames && (err || folder_fd < 0))
		entry->row.gap += piece->frames;
	entry->row.gap += piece->dropped;
	entry->row.frames += piece->frames + piece->dropped;
	entry->row.lost += piece->lost;
	free(piece->bytes);
	*piece = (struct piece){0};
	return err;
}
