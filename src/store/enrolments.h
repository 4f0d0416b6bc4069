/*
 * Enrolments: the aliases and the groups of the users who are logged on here, for each of their
 * clients. An alias or a group is an enrolment's subject.
 */
#pragma once

#include "wire/presence.h"
#include "wire/uri_list.h"

/* A NULL `client_id` or `subject` stands for all, where a function can take that. */
struct enrolment {
	enum presence_kind kind;
	const char *user;
	const char *client_id;
	const char *subject;
	const char *request_id; /* of the PUBLISH that changes it, or NULL */
	bool take_over;
};

/* 0 if any of the user's clients has activated the alias, and ENOENT if not. */
int store_alias_is_active(const char *user, const char *alias);

/* Lists the users who have activated an alias. */
int store_active_users(struct uri_list **users, const char *alias);

/* Adds the unexpired entries of the user who is the document's entity. */
int store_enrolments(struct presence *status);

/* Lists a batch of the users who have entries, in order, from after `after`. */
int store_enrolled_users(struct uri_list **users, enum presence_kind kind, const char *after);

/* 0 if the user wants fewer than `limit` other subjects, and E2BIG if not. */
int store_has_room_for(const struct enrolment *enrolment, uint32_t limit);

/*
 * Leaves one that is granted as it is. With `unasked`, a call does the asking, and the owner is
 * told only if that takes long. E2BIG if the user has too many entries.
 */
int store_enrol(const struct enrolment *enrolment, bool unasked);

/* Has the owners asked afresh about those that are wanted. */
int store_enrol_again(const struct enrolment *enrolment);

int store_withdraw(const struct enrolment *enrolment);

/* Deletes granted entries that the owner has ended. */
int store_drop_enrolment(const struct enrolment *enrolment);

/* What the owner of a subject has yet to be told about a user. A libre object. */
struct owner_update {
	struct le le;
	enum presence_kind kind;
	char *user;
	char *subject;
	char *request_id;
	bool wanted;
	bool is_asking; /* for some client, and not merely granted for one */
	bool take_over;
	bool is_hidden; /* the user has been told already that it is over */
};

/* Appends a batch of those that are due. */
int store_due_updates(struct list *updates, enum presence_kind kind);

/* The update is on its way. Unless it is settled, it is due again at `due_at`. */
int store_update_sent(const struct owner_update *update, int64_t due_at);

/* The same, for one that is on its way still. Entries that have changed since stay due. */
int store_update_put_off(const struct owner_update *update, int64_t due_at);

/*
 * The owner has answered. Entries that were asking get `outcome`, or go if that is
 * PRESENCE_WANTED. Entries that have changed since the update was sent are left alone.
 */
int store_update_settled(const struct owner_update *update, enum presence_status outcome,
			 int64_t expires_at);

/* The owner may or may not have heard. Its entries are hidden, and withdrawn for up to a day. */
int store_update_lost(const struct owner_update *update);

/* A NULL `entity_tag` ends the publication. */
int store_put_publication(const struct enrolment *of_client, const char *entity_tag);

/* `*client_id` is a libre string. */
int store_publisher(char **client_id, const struct enrolment *of_user, const char *entity_tag);
