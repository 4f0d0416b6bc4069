/* What a participating function knows of its user's part in a group call. */
#pragma once

#include "group_call.h"

struct seat {
	struct participation *participation;
	char *group;
	char *temporary_group; /* that the group's call is joined into, or NULL */
	struct shown_session *session;
	struct endpoint *endpoint; /* the client's, once that is known */

	/* These last until the caller is answered. */
	struct message *invite;
	struct implicit *implicit;
	unsigned redirections;
	bool has_fallen_back;
};

/* seat.c. NULL when out of memory. */
struct seat *seat_alloc(struct participation *participation);
/* Steps through a user's seats. `previous` is NULL for the first. */
struct seat *seat_next(const char *user, const struct seat *previous);
/* Takes the names of the group and the temporary group from a message of the focus's. */
void seat_note_groups(struct seat *seat, const struct info *info);
void seat_note_endpoint(struct seat *seat, struct endpoint *endpoint);
/* Whether the user has this invitation's call already, through another of its constituents. */
bool seat_is_taken(const char *user, const struct info *invitation);

/* redirection.c. Returns whether it has dealt with the controlling function's refusal. */
bool redirection_take(struct seat *seat, const struct message *refusal);
