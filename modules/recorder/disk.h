/* What the recorder's thread works on. None of it is a libre object. */
#pragma once

#include <limits.h>
#include <openssl/evp.h>
#include <sys/types.h>

#include "store/recordings.h"

/* What has come of a burst since the last batch. */
struct piece {
	uint8_t *bytes;
	size_t size;
	size_t capacity;
	uint32_t frames;  /* in the bytes, or merely counted */
	uint32_t dropped; /* after those, for want of room */
	uint32_t lost;	  /* among both */
};

/* A burst on its way to the disk. */
struct entry {
	struct entry *next;
	struct recording row; /* it owns its texts */
	struct piece piece;
	bool keeps_frames;
	bool is_over;
	bool is_changed;      /* since its row was stored */
	int64_t frames_filed; /* the rest of the row's are owed to the file, as lost ones */
	EVP_MD_CTX *digest;
	char texts[];
};

struct report {
	const char *trouble; /* static; NULL if all is well */
	int err;
	uint64_t bursts;
	uint64_t gap_frames;
	unsigned pruned_by_age; /* files */
	unsigned pruned_by_space;
	int64_t size;
	struct recording_link head;
};

/* The loop fills in the first part, and reads the report when the thread is done. */
struct disk {
	char folder[PATH_MAX];
	struct entry *entries;
	int64_t now;
	int64_t keep_ms;
	int64_t max_size; /* 0 for any */
	int64_t min_free;

	struct report report;

	struct recordings *index; /* NULL while the folder is missing */
	int folder_fd;
	dev_t index_device;
	ino_t index_inode;
	bool has_been_open;
	int write_err; /* it stands until a write succeeds */
	int64_t size;
	int64_t next_pruning_at;
};

/* disk.c: the work of one batch. */
void disk_write_batch(void *arg);
void disk_close(struct disk *disk);

/* files.c: moves the entry's piece to its file, or with a `folder_fd` of -1, to its gap. */
int files_append(int folder_fd, struct entry *entry);

/* pruning.c. ENOSPC if there is no room to write, and EDQUOT if only max_size is passed. */
int pruning_run(struct disk *disk);
