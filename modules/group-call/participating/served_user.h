/* What a participating function knows of its served user's part in a group call. */
#pragma once

#include "participating.h"

struct served_user {
	struct participation *participation;
	char *group;
	char *host_group; /* whose call the group's is a part of, or NULL */
	struct shown_session *session;
	struct endpoint *endpoint; /* the client's, once that is known */

	/* These last until the caller is answered. */
	struct message *invite;
	struct implicit *implicit;
	unsigned redirections;
	bool has_fallen_back;
};

/* served_user.c. NULL when out of memory. */
struct served_user *served_user_alloc(struct participation *participation);
/* Steps through a user's calls. `previous` is NULL for the first. */
struct served_user *served_user_next(const char *user, const struct served_user *previous);
/* Takes the names of the two groups from a message of the focus's. */
void served_user_note_groups(struct served_user *served, const struct info *info);
void served_user_note_endpoint(struct served_user *served, struct endpoint *endpoint);

/* redirection.c. Returns whether it has dealt with the controlling function's refusal. */
bool redirection_take(struct served_user *served, const struct message *refusal);
