/* Groups: the operator's documents, and the state of those that this server controls. */
#pragma once

#include "wire/group.h"
#include "wire/presence.h"

/* `*group` is a libre object, and may be shared. */
int store_group(struct group **group, const char *id);

/* Lists the groups that logging on affiliates the user to. */
int store_implicit_groups(struct uri_list **groups, const char *user);

/* These two give 0 if so, and ENOENT if not. The first is also for other servers' groups. */
int store_is_member(const char *group, const char *user);
int store_is_affiliated(const char *group, const char *user);

/* `visit` gets a borrowed string, and must not change who is affiliated. */
int store_each_affiliated(const char *group, int (*visit)(const char *user, void *arg), void *arg);

/* Lists a batch of the groups that have any state, in order, from after `after`. */
int store_groups_with_state(struct uri_list **groups, const char *after);

int store_put_affiliated(const char *group, const char *user);
int store_delete_affiliated(const char *group, const char *user);

/*
 * The clients by which a user is affiliated, as entries of the group's own document. For the first,
 * that names the group and the user. One who has named no client is listed under the user's ID.
 */
int store_affiliated_clients(struct presence *document);
int store_set_affiliated_clients(const char *group, const char *user,
				 const struct presence *document);

/* The last good document from a group management server. `*text` is a libre object. */
int store_group_document(struct mbuf **text, const char *id);

/* NULL deletes it. */
int store_put_group_document(const char *id, const struct pl *text);

/* For store.c. */
void store_forget_groups(void);
