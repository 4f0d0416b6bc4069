/* What a participating function does during any call: it stands between its user and the rest. */
#pragma once

#include "base/fsm.h"
#include "call/session_type.h"

struct participation {
	const struct session_type *type;
	enum service role;
	struct user *user; /* read afresh for each of the client's requests */
	struct leg *client;
	struct leg *network;
	void *procedure; /* a libre object of the session type's, which is released with this */

	/* The rest is the core's own. */
	struct le le;
	struct le in_unbound;
	struct fsm fsm;
	bool unconfirmed;
	struct endpoint *endpoint; /* the client's, once that is known */
	int64_t password_mark;	   /* the user's, when its last binding lapsed */
	struct le in_yielding;
};

int participations_open(void);
void participations_close(void);

/*
 * Joins the admitted user's leg to the leg towards the controlling function, and takes both over,
 * also on failure. `unconfirmed`: the caller has been told that an answer will come by itself.
 */
void participation_start(const struct admission *admission, struct leg *client, struct leg *network,
			 bool unconfirmed);

/* A copy of a client's message with only what the server vouches for. NULL when out of memory. */
struct message *participation_vouch(const struct message *from_client, const struct user *user);

/*
 * Passes an event on to the other leg, with `outgoing` as its message. One that ends the call frees
 * it.
 */
void participation_pass_on(struct participation *participation, const struct leg_event *event,
			   const struct message *outgoing);

/* Takes over a leg in place of the one towards the controlling function, which has ended. */
void participation_redirect(struct participation *participation, struct leg *network);

/* 6.3.3.1.8: tells the caller's network the Resource-Priority, if its INVITE had another. */
void participation_correct_priority(struct participation *participation,
				    const struct message *invite, char *priority);

/* Closes both legs, and frees it. */
void participation_end(struct participation *participation, const struct message *ending);

/* Steps through a user's participations. `previous` is NULL for the first. */
struct participation *participation_next(const char *user, const struct participation *previous);

/* A call has been admitted. Those of the user's that give way to it end. */
void participations_make_way(const char *user, enum service role);

/* Whether the user takes part in `limit` private calls or more. */
bool participation_is_at_limit(const char *user, uint32_t limit);
