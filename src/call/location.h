/* Where each client last said it was (TS 24.379 13.2), and who may learn that. */
#pragma once

#include "call/message.h"
#include "store/users.h"

/* Serves the MESSAGE that carries a report. */
int locations_open(void);

/*
 * Keeps the report in a client's message, if it has one. ENOENT if not, and EBADMSG or EMSGSIZE if
 * it is no good.
 */
int location_keep(const struct message *from_client, const struct user *user);

/* 11.1.1.3.1.1 step 21: gives an INVITE that has no report the last one of its client, if any. */
int location_add_last(struct message *invite, const struct user *user);
