/*
 * What the files of the module `functional-alias` share.
 *
 * An alias's owner decides who holds it. A user's participating function, most of which is in
 * call/enrolments.h, learns by SUBSCRIBE when the owner ends an activation.
 */
#pragma once

#include "call/aliases.h"
#include "call/enrolments.h"
#include "call/watchers.h"

/* owner.c */
request_role owner_take_publish;
request_role owner_take_subscribe;
/* Does a batch, and returns whether there is more to do at once. */
bool owner_end_expired(void);
int owner_review(const char *alias, const void *unused);

/* participating.c */
extern const struct check participating_checks[];
extern const struct enrolment_rules activation_rules;

/* holders.c */
int holders_open(void);
void holders_close(void);
/* Subscribes to the alias's owner. The caller then sets the leg's handler. */
int holders_subscribe(struct leg **leg, const char *alias, uint32_t expires);
/* Lists the holders in the owner's NOTIFY, but for `except`, which may be NULL. */
int holders_read(struct uri_list **holders, const struct message *notice, const char *except);
/*
 * Follows the alias for as long as a user here has it. With `afresh`, no news from before now
 * counts.
 */
void holders_follow(const char *alias, bool afresh);

/* calls.c */
extern const struct check call_checks[];
extern const struct alias_service calls_to_aliases;

/* group_bindings.c */
int group_bindings_open(void);
char *binding_alias_for(const char *user, const char *group);
/* Stores what a request binds or unbinds. The second gives the response for its result. */
int binding_keep(const struct message *vouched);
struct message *binding_response(int err);

/* binding_relay.c. Takes the leg over. A NULL request is one that found no memory. */
void binding_relay(struct leg *client, struct message *vouched);
