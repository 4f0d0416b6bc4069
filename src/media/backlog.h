/*
 * The opening words of a group call, kept for those who answer after they were spoken. Each such
 * listener hears them a little faster than they came, until it has caught up. Speech from anyone
 * but the first talker ends all that, so that nobody hears a reply or an emergency late.
 */
#pragma once

#include "media/endpoint.h"

struct backlog;

/* `*backlog` is a libre object. It holds `ms` of speech at most. */
int backlog_alloc(struct backlog **backlog, uint32_t ms);

/* Nobody else is expected. */
void backlog_close(struct backlog *backlog);

/* Call before the packet is relayed. Returns false once the backlog is of no further use. */
bool backlog_take(struct backlog *backlog, struct endpoint *talker, const struct packet *packet,
		  const struct format *format, bool has_listeners);

/* Before a newcomer joins the floor. Returns whether it is behind. */
bool backlog_welcome(struct backlog *backlog, struct endpoint *listener);

/* The listener hears the call as it is from now on. */
void backlog_leave(struct endpoint *listener);
