/*
 * What the files of the module `functional-alias` share.
 *
 * An alias's owner decides who holds it. A user's participating function keeps what each client has
 * asked for, tells the owner by PUBLISH, and learns by SUBSCRIBE when the owner ends an activation.
 */
#pragma once

#include "call/aliases.h"
#include "call/request_type.h"
#include "call/watchers.h"

#define PRESENCE_EVENT "presence"
#define STATUS_REQUEST "functional-alias-status-determination"

/* So that a PUBLISH with no body can be told from one about affiliation. */
#define ENTITY_TAG_PREFIX "fa-"

/* module.c: these return NULL when out of memory. `user` may be NULL. */
struct message *request_about(enum method method, const char *subject, const char *user,
			      uint32_t expires);
struct message *publication_accepted(uint32_t expires);

/* Refuses a PUBLISH that neither lasts for ever nor ends at once. Returns whether it has. */
bool refused_as_too_brief(struct leg *leg, const struct message *publish);

/* owner.c */
request_role owner_take_publish;
request_role owner_take_subscribe;
/* Does a batch, and returns whether there is more to do at once. */
bool owner_end_expired(void);
int owner_review(const char *alias);

/* participating.c */
extern const struct check participating_checks[];
extern const struct clause publish_clause;
extern const struct clause subscribe_clause;
request_role participating_take_publish;
request_role participating_take_subscribe;
request_role participating_serve_subscribe;
void user_status_changed(const char *user, char *request_id);
int participating_review(const char *user);

/* wishes.c: tells owners what the store says is due. */
void wishes_send_soon(void);
void wishes_close(void);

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
