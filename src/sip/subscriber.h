/*
 * A subscription (RFC 6665) of ours. Like a session, it belongs to itself. Its owner may use it
 * until on_end is called or the owner calls subscriber_end.
 */
#pragma once

#include "sip/dialog.h"

struct subscriber;

struct subscriber_setup {
	char *event;	      /* a libre string, kept by reference */
	uint32_t expires;     /* 0 fetches the state once */
	struct mbuf *content; /* further headers and the body; kept by reference */
	void (*on_notify)(const struct sip_msg *notify, void *arg);
	/* `refusal` is NULL if the notifier has ended it, or is lost. */
	void (*on_end)(const struct sip_msg *refusal, void *arg);
	void *arg;
	bool wants_empty_notifies;
};

int subscriber_start(struct subscriber **subscriber, const struct dialog_plan *plan,
		     const struct subscriber_setup *setup);

void subscriber_end(struct subscriber *subscriber);

/* For the end of the process. No handler is called. */
void subscribers_drop_all(void);
