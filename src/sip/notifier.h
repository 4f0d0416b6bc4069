/*
 * A subscription (RFC 6665) that we serve. Each NOTIFY carries the whole state, so one that cannot
 * be sent yet gives way to the next, unless it answers a request that the next does not.
 *
 * Like a session, it belongs to itself. Its owner may use it until on_end is called or the owner
 * calls notifier_end. `content` is as for a session, and is kept by reference.
 */
#pragma once

#include "sip/dialog.h"

struct notifier;

/* `owner` is the subscriber's identity, or NULL. On failure, the SUBSCRIBE has been answered. */
int notifier_receive(struct notifier **notifier, const struct sip_msg *subscribe, const char *owner,
		     void (*on_end)(void *arg), void *arg);

/* The first also accepts the SUBSCRIBE. `request_id`, a libre string or NULL, is what it echoes. */
int notifier_notify(struct notifier *notifier, struct mbuf *content, char *request_id);

/* For a package whose NOTIFYs say what has changed, in place of notifier_notify. */
struct notifier_source {
	/* Returns 0, or the status that refuses the refresh. Its NOTIFY waits for notifier_poke. */
	uint16_t (*on_refresh)(const struct sip_msg *subscribe, void *arg);
	/* A new buffer with what has changed since the last call, or with all. */
	struct mbuf *(*describe)(bool in_full, void *arg);
};

/* There is something to tell. The first also accepts the SUBSCRIBE. `source` is kept. */
int notifier_poke(struct notifier *notifier, const struct notifier_source *source);

/* Refuses the SUBSCRIBE so. If that was accepted, `status` picks the reason of the last NOTIFY. */
void notifier_end(struct notifier *notifier, uint16_t status, const char *reason,
		  const struct mbuf *content);

/* For the end of the process. No handler is called. */
void notifiers_drop_all(void);
