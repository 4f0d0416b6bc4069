/* The folder of recordings, as mcpttctl's commands share it. */
#pragma once

#include "ctl/ctl.h"
#include "store/recordings.h"

struct archive {
	char *folder;
	struct recordings *index;
};

/*
 * A running server is first asked to write what it holds. ENOENT if nothing has been recorded.
 * Close it in any case.
 */
int archive_open(struct archive *archive, const struct invocation *invocation,
		 struct problem *problem);
void archive_close(struct archive *archive);

/* Words a failure of the index, and returns it. */
int archive_failed(const struct archive *archive, int err, struct problem *problem);

/*
 * Reads a burst's frames. ENOENT if they are not all there, and EBADMSG if they have been changed.
 * `frames` holds what there is in both cases, and is the caller's to reset.
 */
int archive_read(const struct archive *archive, const struct recording *burst, struct mbuf *frames);

/* Adds `time`: UTC for JSON, and otherwise local, with its zone. */
int archive_add_time(struct odict *row, int64_t ms, bool json);
/* Null for NULL. */
int archive_add_text(struct odict *row, const char *name, const char *text);
int archive_add_hash(struct odict *row, const struct recording_link *link);

/* verify.c */
command_runner verify_run;
