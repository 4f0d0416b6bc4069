/* Who is in a group call (RFC 4575), as TS 24.379 6.3.3.4 says it. */
#pragma once

#include "wire/uri_list.h"

/* In this order, with one conference_add_user for each of the `count`. */
int conference_begin(struct mbuf *mb, const char *group, uint32_t version, size_t count);
int conference_add_user(struct mbuf *mb, const char *user,
			const char *alias); /* which may be NULL */
int conference_end(struct mbuf *mb);

/* Lists those who are connected. `*users` stays NULL for none. */
int conference_read(struct uri_list **users, struct pl text);
