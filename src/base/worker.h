/*
 * Threads for what may take a millisecond, such as a write to a disk. Each worker does its work in
 * order, and all results come back to the loop through one queue.
 */
#pragma once

#include <stddef.h>

/* Part of its submitter's own struct, which the loop must leave alone until `done`. */
struct work {
	/* On the thread: it must touch none of the loop's objects or databases, nor the log. */
	void (*run)(void *arg);
	/* On the loop, and never from inside worker_submit. It may free the work. */
	void (*done)(void *arg);
	void *arg;

	struct worker *worker; /* these two are the worker's */
	struct work *next;
};

/*
 * `*worker` is a libre object, and freeing it finishes its work first. `name` is the thread's, of
 * at most 15 letters. `limit` bounds the work that is submitted and not yet done.
 */
int worker_alloc(struct worker **worker, const char *name, size_t limit);

/* Never waits. ENOBUFS at the limit. */
int worker_submit(struct worker *worker, struct work *work);

/* For shutting down, as it blocks the loop: waits for all its work, and calls each `done`. */
void worker_finish(struct worker *worker);
