/* Presence documents (RFC 3863), as TS 24.379 uses them for aliases (9A.3.1) and groups (9.3.1). */
#pragma once

#include <re.h>

enum {
	PRESENCE_ENTRIES_MAX = 256
};

enum presence_kind {
	ABOUT_ALIASES,
	ABOUT_GROUPS,
	PRESENCE_KINDS,
};

/* For groups, the middle three are affiliating, affiliated and deaffiliating. */
enum presence_status {
	PRESENCE_WANTED, /* as in a PUBLISH, which gives no status */
	PRESENCE_ACTIVATING,
	PRESENCE_ACTIVATED,
	PRESENCE_DEACTIVATING,
	PRESENCE_TAKE_OVER_POSSIBLE,
	PRESENCE_STATUSES,
};

extern const char *const presence_status_names[PRESENCE_KINDS][PRESENCE_STATUSES];

/* PRESENCE_WANTED for any other text. */
enum presence_status presence_status_read(enum presence_kind kind, struct pl text);

struct presence_entry {
	char *tuple;   /* a client ID in a user's document, and a user in an owner's */
	char *subject; /* the alias or the group */
	char *client;  /* in a group's own document */
	enum presence_status status;
	int64_t expires_at; /* 0 for none. It is written, and not read */
};

/* A libre object. */
struct presence {
	enum presence_kind kind;
	char *entity;
	char *tuple; /* the first, which may have no entry */
	char *request_id;
	bool take_over;
	size_t count;
	struct presence_entry *entries;
};

/* An empty document. `tuple` may be NULL. */
int presence_alloc(struct presence **presence, enum presence_kind kind, const char *entity,
		   const char *tuple);

/* Copies the strings. Add a tuple's entries one after another. E2BIG past the limit. */
int presence_add(struct presence *presence, const char *tuple, const char *subject,
		 enum presence_status status, int64_t expires_at);

/* EBADMSG comes with a reason phrase in `fault`. */
int presence_read(struct presence **presence, struct pl text, const char **fault);

int presence_write(struct mbuf *mb, const struct presence *presence);
