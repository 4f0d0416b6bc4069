/* The journal: what has happened that somebody may have to account for. */
#pragma once

#include "wire/location.h"
#include "wire/uri_list.h"

/* All of its strings but `kind` may be NULL. */
struct event_record {
	int64_t time;
	const char *kind;
	const char *user;
	const char *group;
	const char *call;
	const char *other;
	const char *detail;
	bool has_position;
	struct position position;
	int64_t position_age_ms;
	bool calls_for_help; /* and so stays unseen until it is acknowledged */
};

int store_put_event(const struct event_record *event);

/* Deletes a batch of the oldest that are beyond either limit. ENOENT if there is none. */
int store_prune_events(int64_t before, uint32_t kept_max);

/*
 * Marks calls for help as seen, and adds an event for each caller and group. `id` is a user or a
 * group, and `call` a call; with neither, it is for all. It needs a write transaction.
 */
int store_acknowledge(int64_t *count, const char *id, const char *call, const char *by);

/* The unheard calls for help that have not been acknowledged. */
int store_count_unheard(int64_t *count);

/* What the operator does by editing profiles.db, so that the server has to find it out. */
enum edit_kind {
	EDIT_BLOCK,
	EDIT_REGROUP,
	EDIT_KINDS,
};

/* These two list a batch of users and groups: of the profiles, and as the journal knows them. */
int store_edited_subjects(struct uri_list **subjects, const char *after);
int store_journalled_subjects(struct uri_list **subjects, const char *after);

/* These two give a libre string, or NULL if there is no such edit. The third takes the same. */
int store_edit(char **detail, enum edit_kind kind, const char *subject);
int store_journalled_edit(char **detail, enum edit_kind kind, const char *subject);
int store_put_journalled_edit(const char *detail, enum edit_kind kind, const char *subject);
