/* What a participating function knows of its served user's part in a group call. */
#pragma once

#include "../emergency/emergency.h"
#include "participating.h"

/* A call for help that a focus on another server has yet to accept. */
struct declaration {
	enum urgency urgency; /* ORDINARY if there is none */
	struct call *call;
	struct tmr timer;
};

struct served_user {
	struct participation *participation;
	char *group;
	char *host_group; /* whose call the group's is a part of, or NULL */
	struct shown_session *session;
	struct endpoint *endpoint; /* the client's, once that is known */

	char *client_id;	/* NULL if it is not known */
	struct hop device;	/* where the client's INVITE or 200 has come from */
	enum urgency urgency;	/* as the focus has last said */
	struct message *change; /* the client's re-INVITE, until its response */
	struct declaration declaration;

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

/* declarations.c. The first does nothing for a request that is no call for help. */
void declaration_await(struct served_user *served, const struct message *request);
void declaration_take_response(struct served_user *served, const struct message *response);
/* Both end the wait. The second journals it as unheard, unless that has been done. */
void declaration_forget(struct served_user *served);
void declaration_close(struct served_user *served);

/* redirection.c. Returns whether it has dealt with the controlling function's refusal. */
bool redirection_take(struct served_user *served, const struct message *refusal);

/* rights.c: what the user's profile withholds, where the focus may be another maker's. */
int rights_open(void);
/* Whether the profile has that act, on the group that a client's first INVITE is for. */
bool rights_allow(const struct user *user, const struct message *request, enum urgent_act act);
/* Each returns false, and gives the refusal, if the request may not go on to another server. */
bool rights_admit_call(struct message **refusal, struct served_user *served, struct message *invite,
		       const struct destination *next);
bool rights_admit_change(struct message **refusal, struct served_user *served,
			 struct message *reinvite);
/* Takes the group's state from a message that the focus has sent or accepted. */
void rights_note_urgency(struct served_user *served, const struct message *message);
