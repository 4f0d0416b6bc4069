/*
 * The index of a folder of recordings: index.db, with a row for each burst. A handle has its own
 * connection, and neither logs nor uses libre, so that any one thread may have it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RECORDINGS_INDEX "index.db"

/* What a burst's speech is. Only the first is kept. */
#define RECORDING_AMR_WB "amr-wb"
#define RECORDING_ENCRYPTED "encrypted"
#define RECORDING_OTHER_CODEC "other-codec"

enum {
	RECORDING_HASH_SIZE = 32, /* SHA-256 */
	RECORDING_FILE_MAX = 64,
};

/* A place in the chain of hashes. Link 0 is its start, with a hash of zeros. */
struct recording_link {
	int64_t number;
	uint8_t hash[RECORDING_HASH_SIZE];
};

/* The texts are borrowed. */
struct recording {
	int64_t number; /* 0 until it is first stored */
	const char *call;
	int64_t call_started_at; /* since a call's ID may come round again */
	const char *group;	 /* these five may be NULL */
	const char *caller;
	const char *callee;
	const char *talker;
	const char *alias;
	int64_t started_at;
	int64_t frames; /* of 20 ms, with those of the next two */
	int64_t lost;	/* that never reached the server */
	int64_t gap;	/* that did, and could not be kept */
	bool is_emergency;
	const char *form;
	const char *file; /* below the folder */
	int64_t offset;
	int64_t size;
	uint8_t digest[RECORDING_HASH_SIZE]; /* of those bytes */

	/* Only when it is read. */
	struct recording_link link; /* number 0 while the burst goes on */
	bool is_held;
	const char *talker_name; /* these three may be NULL */
	const char *group_name;
	const char *callee_name;
};

struct recordings;

/* Replaces a NULL `*folder` with the default, as a libre string. */
int recordings_default_folder(char **folder, const char *state_path);

/* Only with `makes` is a missing index made. EPROTO if it is damaged, or of a later version. */
int recordings_open(struct recordings **index, const char *folder, bool makes);
void recordings_close(struct recordings *index);

/* The hash that a burst has when it follows `previous`. */
int recording_chain(uint8_t hash[RECORDING_HASH_SIZE], const struct recording *burst,
		    const struct recording_link *previous);

/* recordings_writing.c. The last commits if `err` is 0, and returns `err` or its own failure. */
int recordings_begin(struct recordings *index);
int recordings_end(struct recordings *index, int err);

/* These three are for between those two. A burst that is over becomes the chain's head. */
int recordings_put(struct recordings *index, struct recording *burst, bool is_over);
/* Chains the bursts that a server has left unfinished. */
int recordings_recover(struct recordings *index);
/* Removes a file's rows, notes in the chain that they are pruned, and gives their bytes. */
int recordings_prune(struct recordings *index, const char *file, int64_t *size);

/*
 * The oldest file that is not held, and whose bursts are all over and began before that time.
 * ENOENT if there is none.
 */
int recordings_oldest_file(struct recordings *index, int64_t before, char file[RECORDING_FILE_MAX]);

/* ENOENT if no row names a file whose name begins so. */
int recordings_find_file(struct recordings *index, const char *prefix);

int recordings_size(struct recordings *index, int64_t *size);
int recordings_head(struct recordings *index, struct recording_link *head);

/* Gives the number of the call's bursts. ENOENT if it has none. */
int recordings_hold(struct recordings *index, const char *call, bool holds, int64_t *count);

/* recordings_reading.c. A reader stops the walk by failing. */
typedef int(recording_reader)(const struct recording *burst, void *arg);

/* In the order of time, with the names from that profiles.db. `text` may be NULL. */
int recordings_search(struct recordings *index, const char *profiles_path, const char *text,
		      int64_t since, int64_t until, recording_reader *read, void *arg);

/* In the order of time: those of the period's last call that has the ID. */
int recordings_of_call(struct recordings *index, const char *call, int64_t since, int64_t until,
		       recording_reader *read, void *arg);

struct chain_readers {
	recording_reader *burst;
	/* For a run of links that have been pruned. */
	int (*pruned)(int64_t first, const struct recording_link *last, void *arg);
};

/* In the chain's order, and then the bursts that go on. It sees the index as of one moment. */
int recordings_walk_chain(struct recordings *index, struct recording_link *head,
			  const struct chain_readers *readers, void *arg);

/* For the loop, from profiles.db. A group that has no row has the column's default. */
int store_group_is_recorded(const char *group, bool *is_recorded);
int store_private_call_is_recorded(const char *caller, const char *callee, bool *is_recorded);
