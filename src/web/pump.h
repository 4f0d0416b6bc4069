/*
 * Has a library that does not block take its steps on a worker, whenever one of its descriptors is
 * ready or its time has come. So no handshake of its holds up the loop.
 */
#pragma once

#include <stdint.h>

enum {
	PUMP_RESTS = -1
};

struct pump_steps {
	/* On the loop, just before `run` and just after it. Only these may touch what `run` does.
	 */
	void (*prepare)(void *arg);
	void (*collect)(void *arg);
	/* On the worker. Returns the milliseconds until it is due by itself, or PUMP_RESTS. */
	int64_t (*run)(void *arg);
};

/* A libre object. Freeing it waits for a step that is under way, and collects that. */
struct pump;
int pump_alloc(struct pump **pump, const char *name, const struct pump_steps *steps, void *arg);

/* The epoll descriptor to which the owner adds its own. */
int pump_epoll(const struct pump *pump);

/* Has it take a step soon, and never from inside this call. */
void pump_wake(struct pump *pump);
