/* The functional aliases of the users who are logged on here, for each of their clients. */
#pragma once

#include "wire/presence.h"
#include "wire/uri_list.h"

/* 0 if any of the user's clients has activated the alias, and ENOENT if not. */
int store_alias_is_active(const char *user, const char *alias);

/* Adds the unexpired entries of the user who is the document's entity. */
int store_activations(struct presence *status);

/* Lists the users who have activated an alias. */
int store_active_users(struct uri_list **users, const char *alias);

/* Lists a batch of the users who have entries, in order, from after `after`. */
int store_users_with_activations(struct uri_list **users, const char *after);

/* Leaves one that is activated as it is. E2BIG if the user has too many entries. */
int store_activate(const char *user, const char *client_id, const char *alias, bool take_over,
		   const char *request_id);

/* A NULL `client_id` or `alias` stands for all. */
int store_deactivate(const char *user, const char *client_id, const char *alias,
		     const char *request_id);

/* Deletes activated entries that the owner has ended. */
int store_drop_activation(const char *user, const char *alias);

/* What the owner of an alias has yet to be told about a user. A libre object. */
struct alias_wish {
	struct le le;
	char *user;
	char *alias;
	char *request_id;
	bool wanted;
	bool is_activating; /* for some client, and not merely active for one */
	bool take_over;
	bool is_hidden; /* the user has been told already that it is over */
};

/* Appends a batch of those that are due. */
int store_due_wishes(struct list *wishes);

/* The wish is on its way. Unless it is settled, it is due again at `due_at`. */
int store_wish_sent(const struct alias_wish *wish, int64_t due_at);

/*
 * The owner has answered. Entries that were activating get `outcome`, or go if that is
 * PRESENCE_WANTED. Entries that have changed since the wish was sent are left alone.
 */
int store_wish_settled(const struct alias_wish *wish, enum presence_status outcome,
		       int64_t expires_at);

/* The owner may or may not have heard. Its entries are hidden, and withdrawn for up to a day. */
int store_wish_lost(const struct alias_wish *wish);

/* A NULL `entity_tag` ends the client's publication, and with a NULL `client_id`, all clients'. */
int store_put_alias_publication(const char *user, const char *client_id, const char *entity_tag);

/* `*client_id` is a libre string. */
int store_alias_publisher(char **client_id, const char *user, const char *entity_tag);
