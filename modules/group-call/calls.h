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
	RELINKING,  /* a link that has failed, until it is answered again */
	TO_INVITE,
	INVITED,
	WAITING, /* for the call to start: the initiator, and those who have answered */
	PRESENT,
	PARTY_STATES,
};

enum link {
	NO_LINK,
	LINK_TO_CONSTITUENT,
	LINK_TO_SUPERIOR,
};

/* A member's device, or a link to another server of a temporary group. */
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
	bool is_counted; /* among the answers */

	enum urgency told;
	enum urgency telling; /* in the re-INVITE that awaits its response */
	bool is_being_told;
	bool may_be_stale; /* its user has logged on again */
	unsigned tries;

	char *home; /* the constituent here that it has called, or has come from by a merge */
	bool was_told_regrouped;
	bool is_guest; /* of a constituent whose server gives no mutual aid; no document has it */
	enum link link;
	bool is_undecided; /* a link that has yet to respond to the call's first invitation */
	char *far_focus;   /* a link's: the other server's session identity */
	struct leg *far_subscription;
	struct uri_list *far_users;
	unsigned own_roster_changes;
};

/* The user part of a session identity. A call keeps those of the calls that it has taken in. */
struct call_name {
	struct le le;
	struct le in_call;
	struct group_call *call;
	char *text;
	char *group;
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
	bool asks_superior; /* before it invites its own members */
	uint32_t undecided;
	struct tmr patience; /* with those two */
	struct message *failure;
	bool failures_differ;
};

struct group_call {
	struct le le;
	struct list names;
	struct fsm fsm;
	struct group *group;
	struct call *log;
	char *name; /* the first of those */
	struct endpoint *focus;
	struct floor *floor;
	struct message *invitation; /* what each member's is made from */
	char *initiator;
	bool is_broadcast;

	struct list parties;
	uint32_t counts[PARTY_STATES];
	struct party *uplink; /* NULL unless we are a non-controlling function */
	char *superior;	      /* the temporary group that it has last been linked to, or NULL */
	struct uri_list *seated_elsewhere; /* members who are in that call by another constituent */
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
	unsigned roster_changes; /* since the last NOTIFYs */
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
void call_set_document(struct group_call *call, struct group *group);
struct group_call *call_of_group(const char *group);
/* By its session identity, or if it was sent to none, by its group. */
struct group_call *call_for(const struct message *request);
/* `invite` is the one that begins it, or another call's invitation. */
int call_begin(struct group_call **call, struct group *group, struct call *log,
	       const struct message *invite, enum call_phase phase);
/* The call that the group's members take part in: its own, or its temporary group's if that is
 * here. */
struct group_call *call_serving(const struct group *group);
/* Gives `from`'s session identities to `to`: all, or those that a call of `group` has made. */
void call_pass_names(struct group_call *from, struct group_call *to, const char *group);
/* Takes `ending` over. The call lasts until its parties have had their turns. */
void call_end(struct group_call *call, struct message *ending);
/* Does what follows from a change among the parties. */
void call_settle(struct group_call *call);
void call_apply_release_policy(struct group_call *call);
/* Invites all the affiliated members who have no part in it. `*left_out` may be NULL. */
int call_invite_members(struct group_call *call, bool *left_out);
/* Late entry. */
void call_welcome(struct group_call *call, const char *user);
/* Invites the member, unless it has a part already. Returns 0 or ENOMEM. */
int call_invite(struct group_call *call, const struct member *member);
/* `declaration` is kept by reference. */
void call_set_urgency(struct group_call *call, enum urgency urgency, struct message *declaration);

/* edits.c: these have the group's call, if any, go by its latest document. That may end it. */
void call_apply_document(struct group *group);
void call_review(const char *group);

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
struct party *party_displaced_by(const struct group_call *call, const struct admission *admission);
/* Its entry in the group's document, or what stands for that. NULL if it is a member no longer. */
const struct member *party_member(const struct party *party, const struct group *group);
/* For a merge or a split. */
void party_move(struct party *party, struct group_call *to, bool was_talking);
void party_enter(struct party *party, enum party_state state);
/* Sends a caller its 200. */
void party_answer(struct party *party, struct message *answer);
/* Gives it a turn, in which it does whatever is due. */
void party_schedule(struct party *party);
void party_take_endpoint(struct party *party, struct endpoint *endpoint);
struct floor_rights party_rights(const struct party *party);
/* Applies the group's document, and what the user has declared, to its place on the floor. */
void party_apply_rights(struct party *party);
/* These two close its leg, and free it. The second takes `ending` over, and settles the call. */
void party_drop(struct party *party, const struct message *ending);
void party_remove(struct party *party, struct message *ending);

/* signalling.c */
void party_work(struct party *party);
leg_handler party_take_event;

/* joining.c. It takes the leg over. */
void seat_caller(struct leg *leg, const struct admission *admission, enum entrance entrance);

/* start.c */
/* `answer` is kept by reference. */
int start_begin(struct party *initiator, struct message *answer, enum entrance entrance);
/* The initiator has called again, and that call takes the first one's place. */
void start_pass_to(struct party *initiator, struct message *answer);
void start_note_progress(struct party *party, const struct message *progress);
void start_note_answer(struct party *party);
void start_note_leaver(struct party *party);
void start_note_failure(struct party *party, const struct message *failure);
void start_advance(struct group_call *call);
void start_give_up(void *call);
void start_clear(struct start *start);

/* links.c: the parties that are other servers. */
/* Adds the call's link to the temporary group that its document names. */
void link_to_superior(struct group_call *call, enum party_state state);
int link_invite(struct party *link, struct call *branch, struct message *invitation);
void link_connected(struct party *link);
/* Removes it, since the documents no longer call for it. */
void link_dissolve(struct party *link);
/* Before a link that has ended is removed: arranges for the next try. */
void link_take_ending(struct party *link, const struct message *ending);
/* Someone has taken the floor, and the temporary group is to hear. */
void link_wake(void *call);
/* Adapts a message to a member's device, if the call is a constituent's or has taken one in. */
int link_mark(struct message *message, struct party *party);
void link_tell_party(struct party *party);

/* merging.c: constituents on this server. The first ends the constituent's call, if it can merge.
 */
void merge_into_temporary_group(struct group_call *constituent, const char *temporary_group);
/* Gives those who are not in `now`, which may be NULL, back to their own groups. Returns whether
 * any has gone. */
bool split_from(struct group_call *temporary, const struct group *now);

/* changes.c: a participant's re-INVITE. */
int changes_open(void);
void change_take(struct party *party, const struct message *request);
/* Adopts the emergency that another server's 200 tells of. */
void change_follow_link(struct party *link, const struct message *answer);
/* Ends one that the temporary group told us of, if a new link's first message no longer does. */
void change_follow_cancellation(struct party *link, const struct message *first);

/* conference.c */
void conference_changed(struct group_call *call);
void conference_review(const struct group_call *call);
void conference_stop(struct group_call *call);
void conference_forget_link(struct party *link);

/* operations.c: what the operator sees and does. */
void operations_add(void);
void operations_show_call(struct group_call *call, bool is_answered);
