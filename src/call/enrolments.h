/*
 * Activating an alias (TS 24.379 9A.2.2.2) and affiliating to a group (9.2.2.2) are one procedure.
 * The subject's owner decides. The user's participating function keeps what each client has asked
 * for, tells the owner by PUBLISH, and tells the clients by NOTIFY. That side is here.
 */
#pragma once

#include "call/request_type.h"
#include "store/enrolments.h"

#define PRESENCE_EVENT "presence"

/* What a module adds for its kind. */
struct enrolment_rules {
	enum presence_kind kind;
	const struct clause *publish;
	const struct clause *subscribe;
	enum right to_watch_others;
	bool outlasts_outages; /* an update stands while its owner cannot be reached */

	request_role *owner_take_publish;
	/* Each of the rest may be NULL. */
	request_role *owner_take_subscribe;
	/* An owner's PUBLISH, by which it ends an enrolment. */
	request_role *take_revocation;
	/* How many subjects a user may have. */
	uint32_t (*limit)(const struct user *user);
	void (*on_granted)(const char *subject);
	/* After a start or an edit, for each user who is logged on and has entries. */
	int (*review)(const struct user *user);
};

/* Keeps `rules`, and adds its clauses. */
int enrolments_serve(const struct enrolment_rules *rules);
void enrolments_close(void);

/* The user's entries. `*status` is the caller's to release, also on failure. */
int enrolments_read(struct presence **status, enum presence_kind kind, const char *user);

/* Tells subscribers, and owners if there is news for them. `request_id` may be NULL. */
void enrolments_changed(enum presence_kind kind, const char *user, char *request_id);

/* The check of that name: the request names no other user than its sender. */
bool is_about_sender(struct admission *admission);

/* These two return NULL when out of memory. `user` may be NULL. */
struct message *enrolment_request(enum presence_kind kind, enum method method, const char *subject,
				  const char *user, uint32_t expires);
struct message *enrolment_accepted(enum presence_kind kind, uint32_t expires);

/* For an owner: refuses a PUBLISH that is not whole or is too brief. Returns whether it has. */
bool enrolment_refused_as_malformed(struct leg *leg, const struct message *publish);
