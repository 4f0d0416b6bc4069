/* The body that creates or removes a regroup (TS 24.379 F.7). */
#pragma once

#include "wire/uri_list.h"

/* A libre object. Once it is in a message that was sent, change only a copy. */
struct regroup {
	char *id;
	char *preconfigured;	 /* may be NULL in a removal */
	struct uri_list *groups; /* a creation has one of these two */
	struct uri_list *users;
	bool removes;

	/* These two are our own, and only between servers. */
	bool is_audited;     /* its controlling server says by OPTIONS whether it still exists */
	bool is_provisional; /* that server has yet to hear from the other constituents */
};

/* A copy of `original`, or an empty body for NULL. Returns NULL when out of memory. */
struct regroup *regroup_copy(const struct regroup *original);

/* EBADMSG comes with a reason phrase in `fault`. */
int regroup_read(struct regroup **regroup, struct pl text, const char **fault);
int regroup_write(struct mbuf *mb, const struct regroup *regroup);
