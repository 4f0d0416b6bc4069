/* The bodies of the client's requests, and of those that it gets. */
#pragma once

#include "wire/description.h"
#include "wire/info.h"
#include "wire/location.h"
#include "wire/presence.h"
#include "wire/regroup.h"

/* Any may be NULL. */
struct content {
	const struct mbuf *sdp;
	struct description *media; /* what is read, where `sdp` is what is written */
	struct info *info;
	struct uri_list *callees;
	struct presence *presence;
	struct regroup *regroup;
	struct location_info *location; /* a libre object */
};

/* Leaves out what cannot be read. `msg` may be NULL. End with content_clear. */
struct content content_read(const struct sip_msg *msg);

/* Appends Content-Type, Content-Length and the body. */
int content_write(struct mbuf *mb, const struct content *content);

/* The same in a new buffer, after `headers` and those that ask for the service. NULL on failure. */
struct mbuf *content_of_request(const struct content *content, const char *headers);

/* Makes its mcptt-info if need be. A NULL value sets nothing. */
int content_set(struct content *content, enum info_element element, const char *value);

int content_set_location(struct content *content, const struct location_info *location);

void content_clear(struct content *content);
