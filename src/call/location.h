/* Where each client last said it was (TS 24.379 13.2), and who may learn that. */
#pragma once

#include "call/message.h"
#include "store/locations.h"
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

/*
 * Sees each report that is kept. If we cannot tell which device has sent it, `device` is the one
 * heard from last. It is NULL if the user has none.
 */
extern void (*location_observer)(const struct user *user, const struct binding *device,
				 const struct location_info *report, struct pl text);

/* These two give Floor Taken a party's position: that of a report, or the user's last. */
void location_show(struct endpoint *endpoint, struct pl report);
void location_show_last(struct endpoint *endpoint, const struct user *user);

/* Whether a MESSAGE is about its location body, which does not merely go along. */
bool location_stands_alone(const struct message *request);

/* 13.2.5: a Request or a Configuration reaches a client only from its own server. */
bool location_is_instruction(const struct message *message);
void location_drop_instruction(struct message *to_client);
