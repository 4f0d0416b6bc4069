/* A group call at its controlling function. */
#pragma once

#include "call/pacer.h"
#include "group_call.h"
#include "media/floor.h"

enum call_phase {
	STARTING, /* its initiator waits for the 200 */
	RUNNING,
	ENDING, /* its parties are being released, and the group is free for another */
};

enum party_state {
	IN_RESERVE, /* there is no room to invite it yet */
	TO_INVITE,
	INVITED,
	WAITING, /* for the call to start: the initiator, and those who have answered */
	PRESENT,
	PARTY_STATES,
};

struct party {
	struct le in_call;
	struct le in_by_user;
	struct le in_work; /* the call's `work`, or its `reserve` */
	struct group_call *call;
	enum party_state state;
	char *user;
	char *client_id; /* NULL if it is not known */
	struct leg *leg;
	struct endpoint *endpoint;
	struct tmr timer;
	bool has_called;
	bool is_awaited; /* a required member, under TNG1 */

	enum urgency told;
	enum urgency telling; /* in the re-INVITE that awaits its response */
	bool is_being_told;
	bool may_be_stale; /* its user has logged on again */
	unsigned tries;
};

/* What decides when the initiator gets the 200. */
struct start {
	struct party *initiator;
	struct message *answer;
	struct tmr tng1;
	uint32_t answers;
	uint32_t awaited;	   /* required members who may yet answer */
	struct uri_list *refusers; /* and those who will not */
	bool is_unconfirmed;
	struct message *failure;
	bool failures_differ;
};

struct group_call {
	struct le le;
	struct le in_by_name;
	struct fsm fsm;
	struct group *group;
	struct call *log;
	char *name; /* the user part of its session identity */
	struct endpoint *focus;
	struct floor *floor;
	struct message *invitation; /* what each member's is made from */
	char *initiator;
	bool is_broadcast;

	struct list parties;
	uint32_t counts[PARTY_STATES];
	struct list reserve;
	struct list work; /* parties that wait for their turn */
	struct job job;
	struct start start;
	struct message *ending;

	struct tmr tng3;
	enum urgency urgency;
	struct message *declaration; /* who has last changed that, and with what alert; or NULL */

	struct tmr roster_timer;
	uint32_t roster_version;
};

static inline uint32_t count_pending(const struct group_call *call)
{
	return call->counts[TO_INVITE] + call->counts[INVITED];
}

static inline uint32_t count_participants(const struct group_call *call)
{
	return call->counts[WAITING] + call->counts[PRESENT];
}

/* calls.c. The look-ups take NULL, and give NULL. */
int calls_open(void);
void calls_close(void);
void calls_review(void);
/* Has the group's call, if any, go by this document. That may end it. */
void call_apply_document(struct group *group);
struct group_call *call_of_group(const char *group);
/* By its session identity, or if it was sent to none, by its group. */
struct group_call *call_for(const struct message *request);
/* For the admitted INVITE that begins it. */
int call_begin(struct group_call **call, const struct admission *admission);
/* Takes `ending` over. The call lasts until its parties have had their turns. */
void call_end(struct group_call *call, struct message *ending);
/* Does what follows from a change among the parties. */
void call_settle(struct group_call *call);
void call_apply_release_policy(struct group_call *call);
/* Invites all the affiliated members who have no part in it. `*left_out` may be NULL. */
int call_invite_members(struct group_call *call, bool *left_out);
/* Late entry. */
void call_welcome(struct group_call *call, const struct member *member);
/* `declaration` is kept by reference. */
void call_set_urgency(struct group_call *call, enum urgency urgency, struct message *declaration);

/* party.c */
int parties_open(void);
void parties_close(void);
struct party *party_find(const struct group_call *call, const char *user,
			 const struct party *after);
/* NULL when out of memory. */
struct party *party_add(struct group_call *call, const struct member *member,
			enum party_state state);
/* Takes the leg over, unless it fails. It displaces the user's invitation, or stale dialog. */
int party_join(struct party **party, struct group_call *call, struct leg *leg,
	       const struct admission *admission);
/* The party that such a join would displace, or NULL. */
struct party *party_displaced_by(const struct group_call *call, const struct message *invite);
void party_enter(struct party *party, enum party_state state);
/* Sends a caller its 200. */
void party_answer(struct party *party, struct message *answer);
/* Gives it a turn, in which it does whatever is due. */
void party_schedule(struct party *party);
void party_work(struct party *party);
/* Applies the group's document, and what the user has declared, to its place on the floor. */
void party_apply_rights(struct party *party);
/* These two close its leg, and free it. The second takes `ending` over, and settles the call. */
void party_drop(struct party *party, const struct message *ending);
void party_remove(struct party *party, struct message *ending);

/* start.c */
/* `answer` is kept by reference. */
int start_begin(struct party *initiator, struct message *answer);
void start_note_answer(struct party *party);
void start_note_failure(struct party *party, const struct message *failure);
void start_advance(struct group_call *call);
void start_give_up(void *call);
void start_clear(struct start *start);

/* changes.c: a participant's re-INVITE. */
int changes_open(void);
void change_take(struct party *party, const struct message *request);

/* conference.c */
void conference_changed(struct group_call *call);
void conference_review(const struct group_call *call);
void conference_stop(struct group_call *call);
