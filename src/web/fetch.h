/* HTTP requests of ours, by libcurl on a worker. No redirection or proxy setting is followed. */
#pragma once

#include <re.h>

#include "base/problem.h"

struct fetched {
	unsigned status; /* 0 with a `fault` */
	const char *fault;
	struct pl body;
	struct pl entity_tag; /* without its quotes; these two may be empty */
	struct pl location;
};

/* It may free the fetch. */
typedef void(fetch_handler)(const struct fetched *fetched, void *arg);

struct fetch_plan {
	const char *url; /* a name and a password in it meet a challenge */
	size_t max_size;
	fetch_handler *on_done;
	void *arg;

	/* These may be NULL. */
	const char *headers;	 /* lines that end in "\n" */
	const char *form;	 /* which makes it a POST */
	const char *authorities; /* a PEM file, in place of the system's list */
	const struct sa *local;
};

/* Loads libcurl. Call it before the first fetch, and fetches_close after the last. */
int fetches_open(struct problem *problem);
void fetches_close(void);

/* `*fetch` is a libre object, and freeing it cancels it. */
struct fetch;
int fetch_start(struct fetch **fetch, const struct fetch_plan *plan);
