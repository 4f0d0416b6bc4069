/* A group call and its parties, for the files of this folder alone. */
#pragma once

#include "../seam/seam.h"
#include "base/fsm.h"
#include "call/pacer.h"
#include "controlling.h"
#include "media/floor.h"

/* What a party means to the start of its call. */
enum part_in_start {
	NO_PART,
	AWAITED, /* a required member, under TNG1 */
	COUNTED, /* among the answers */
};

struct party {
	struct le in_call;
	struct le in_by_user;
	struct le in_work; /* the call's `work`, or its `reserve` */
	struct group_call *call;
	struct fsm fsm; /* see party_states.c */
	enum party_kind kind;
	enum part_in_start part;
	char *user;
	char *client_id; /* NULL if it is not known */
	struct leg *leg;
	struct endpoint *endpoint;
	void *attachment;
	bool rings;	     /* while it is INVITED: a person may yet answer */
	bool has_responded;  /* the same: one of its devices has */
	uint64_t invited_at; /* last */
	char *alias;	     /* that it presents, or NULL */

	bool may_be_stale; /* its user has logged on again, or a call for help needs its answer */
	enum urgency told;
	enum urgency telling;	/* while it is UPDATING */
	struct message *report; /* the same; or NULL */
	unsigned tries;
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
	bool calls_for_help;
	bool is_held; /* nobody is invited yet */
	struct message *failure;
	bool failures_differ;
};

/* A caller whom nobody has answered yet. */
struct hearing {
	char *caller;	      /* NULL if there is none */
	enum urgency urgency; /* what the caller has declared */
	struct tmr timer;
	bool is_reported;
	bool owes_revoke; /* to the next talker, as nobody talked when the time ran out */
	struct tmr revoking;
};

struct roster {
	struct tmr timer;
	uint32_t version;
	bool has_changed;		 /* since the last NOTIFYs */
	const struct party *sole_source; /* of those changes, or NULL */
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
	void *attachment;

	struct list parties;
	uint32_t counts[PARTY_STATES];
	uint32_t server_counts[PARTY_STATES]; /* among those */
	struct list reserve;
	struct list work; /* parties that wait for their turn */
	struct job job;
	struct start start;
	struct hearing hearing;
	struct roster roster;
	struct message *ending;

	struct tmr tng3;
	enum urgency urgency;
	struct message *declaration; /* who has last changed that, and with what alert; or NULL */
	struct list reports;	     /* see reports.c */
};

static inline uint32_t count_pending(const struct group_call *call)
{
	return call->counts[TO_INVITE] + call->counts[INVITED];
}

static inline uint32_t count_present(const struct group_call *call)
{
	return call->counts[PRESENT] + call->counts[UPDATING] + call->counts[BACKING_OFF];
}

static inline uint32_t count_participants(const struct group_call *call)
{
	return call->counts[WAITING] + count_present(call);
}

/* The members' places that those in state `first` and after it take. A server takes none. */
static inline uint32_t count_places(const struct group_call *call, enum party_state first)
{
	uint32_t count = 0;

	for (enum party_state state = first; state < PARTY_STATES; state++)
		count += call->counts[state] - call->server_counts[state];
	return count;
}

/* Under another focus, that one's limits apply. */
static inline uint32_t max_places(const struct group_call *call, const struct group *group)
{
	return seam()->focus_of(call) ? NO_LIMIT : group->rules.max_participants;
}

static inline bool party_has_called(const struct party *party)
{
	return party->leg && party->leg->inbound;
}

static inline bool party_has_joined(const struct party *party)
{
	return party->fsm.state >= WAITING;
}

static inline bool party_is_present(const struct party *party)
{
	return party->fsm.state >= PRESENT;
}

static inline bool party_is_owed_news(const struct party *party)
{
	return party->told != party->call->urgency ||
	       (party->kind == PARTY_FOCUS && party->call->reports.head);
}

/* calls.c. `invite` is the one that begins it, or another call's invitation. */
int call_begin(struct group_call **call, struct group *group, struct call *log,
	       const struct message *invite, enum call_phase phase);

/* invitations.c */
int invitations_prepare(struct group_call *call, const struct message *invite);
void invitations_fill_places(struct group_call *call);
/* For a call for help that nobody hears: the affiliated members, and those who are named for that.
 */
void invitations_add_helpers(struct group_call *call);
/* Whether an invited member is to get a further invitation now. */
bool invitations_owe_another(const struct party *party);

/* hearing.c */
/* For an ordinary call, whose initiator waits for its 200. */
void hearing_await_start(struct group_call *call);
/* For an ordinary call, whose initiator is connected before anybody has answered. */
void hearing_await_listener(struct group_call *call);
bool hearing_awaits_help(const struct group_call *call);
void hearing_note_answer(struct group_call *call, const char *user);
void hearing_note_talker(struct group_call *call);
void hearing_note_urgency(struct group_call *call);
/* Before the party moves to another call. */
void hearing_follow(const struct party *party, struct group_call *to);
/* Journals that nobody has heard the caller, if there is one, and only once. */
void hearing_report(struct group_call *call);
void hearing_close(struct group_call *call);

/* document.c: finds the latest, and applies it. */
void document_review(const char *group);

/* party.c */
/* Takes the leg over, unless it fails. It displaces the user's invitation, or stale dialog. */
int party_join(struct party **party, struct group_call *call, struct leg *leg,
	       const struct admission *admission, enum party_kind kind);
/* The party that such a join would displace, or NULL. */
struct party *party_displaced_by(const struct group_call *call, const struct admission *admission);
void party_enter(struct party *party, enum party_state state);
/* Sends a caller its 200. */
void party_answer(struct party *party, struct message *answer);
/* `message` is its INVITE or its 200. */
void party_take_endpoint(struct party *party, const struct message *message);
/* For a server's message: whom that names as the declarer has a declarer's rank on the floor. */
void party_note_declarer(struct party *party, const struct message *message);
struct floor_rights party_rights(const struct party *party);

/* party_states.c */
extern const struct fsm_state party_states[];
void party_take_turn(struct party *party);
leg_handler party_take_event;

/* start.c. `answer` is kept by reference. */
int start_begin(struct party *initiator, struct message *answer, bool is_held);
/* The initiator has called again, and that call takes the first one's place. */
void start_pass_to(struct party *initiator, struct message *answer);
void start_note_progress(struct party *party, const struct message *progress);
void start_note_answer(struct party *party);
/* Another user has answered in its place. */
void start_note_stand_in(struct party *party);
void start_note_leaver(struct party *party);
void start_note_failure(struct party *party, const struct message *failure);
void start_advance(struct group_call *call);
void start_give_up(void *call);
void start_clear(struct start *start);

/* reinvite.c */
void reinvite_take(struct party *party, const struct message *request);

/* reports.c */
/* Another focus has told of the call's own state, and would take our answer for an echo. */
void reports_renew(struct group_call *call);
/* The next declaration for the party: borrowed, or NULL. */
struct message *reports_due_to(const struct party *party);
void reports_note_told(struct group_call *call, const struct message *declaration);

/* conference.c */
void conference_review(const struct group_call *call);
void conference_stop(struct group_call *call);
void conference_forget(const struct party *party);

/* operations.c */
void operations_show_call(struct group_call *call, bool is_answered);
