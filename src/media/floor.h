/*
 * The floor control server of TS 24.380 6.3, for any number of participants. It knows nothing of
 * sockets: its messages go to each participant's `send`.
 */
#pragma once

#include "base/histogram.h"
#include "wire/floor_message.h"
#include "wire/floor_request.h"

struct floor;
struct participant;

/* What the call's owner decides. */
struct floor_policy {
	uint32_t hang_time_ms;	   /* T4; 0 for none */
	bool ends_with_any_leaver; /* so nobody need be told what a leaving changes */
	void (*on_inactive)(void *arg);
	void *arg;
	void (*on_taken)(void *arg); /* may be NULL, and must not call back into the floor */
	bool has_no_time_limit;	     /* neither T1 nor T2 runs */
	bool confirms_grants; /* Floor Granted asks for an Ack, and is repeated until speech comes
			       */
};

/* What Floor Taken says of a talker besides its identity. */
struct talker_details {
	char *alias; /* may be NULL */
	struct floor_location location;
};

/* From another server's Floor Taken or Floor Request. */
void talker_details_read(struct talker_details *details, const struct floor_message *message);

struct floor_member {
	char *identity; /* a libre string, kept by reference */
	uint8_t max_priority;
	bool queueing;
	bool receive_only;
	bool in_emergency;
	bool in_peril;
	bool has_rank; /* a request that names no priority has the highest, and not the lowest */
	/* Fills in the header's SSRC, and must not call back into the floor. */
	void (*send)(struct floor_message *message, void *arg);
	void *arg;
	bool is_dispatcher;		      /* and so may cancel others' requests */
	bool agrees_priority;		      /* its description has mc_priority */
	const struct talker_details *details; /* outlives the participant; may be NULL */
};

enum floor_speech {
	SPEECH_FORBIDDEN,
	SPEECH_BEGINS, /* the first packet since the grant */
	SPEECH_GOES_ON,
};

/* `*floor` is a libre object, which each participant holds. */
int floor_alloc(struct floor **floor, const struct floor_policy *policy);

/* The call is ending: no further message is sent, and on_inactive is not called. */
void floor_release(struct floor *floor);

/* The kind of call, as bits of the Floor Indicator. */
void floor_set_indicator(struct floor *floor, uint16_t bits);
uint16_t floor_kind_of_call(const struct floor *floor);

/* Audio cut-in: any request takes the floor at once, and nobody queues. */
void floor_set_cut_in(struct floor *floor, bool cuts_in);
bool floor_cuts_in(const struct floor *floor);

/* While others are about to join, one who is alone may talk. */
void floor_expect_company(struct floor *floor, bool expected);

/* Revokes the talker with cause 1, since nobody hears it. False if nobody talks. */
bool floor_revoke_unheard(struct floor *floor);

/* The same message, for one who has already let go. It changes no state. */
void floor_tell_unheard(struct participant *participant);

/* The holder's identity, or NULL. */
const char *floor_holder(const struct floor *floor);

/*
 * `*participant` is a libre object, and leaves when it is freed. With `requests`, the joining
 * counts as a request at the member's highest priority. The participant is told the floor's state
 * at once.
 */
int floor_join(struct participant **participant, struct floor *floor,
	       const struct floor_member *member, bool requests);

/* Such a request, at a later time. False if the participant may not talk at all. */
bool floor_ask(struct participant *participant);

/* Whether such a request would be granted at once. */
bool floor_is_free_for(const struct floor *floor, const struct floor_member *member);

/* After a new offer and answer, or when an emergency begins or ends. */
void floor_set_terms(struct participant *participant, const struct floor_member *member);

void floor_receive(struct participant *participant, const struct floor_message *message);

/* Call for each RTP packet. Says whether it may be relayed. */
enum floor_speech floor_hear(struct participant *participant, uint32_t ssrc);

/* The SSRC that Floor Taken has named for it, or 0. */
uint32_t floor_named_ssrc(const struct participant *talker);
/* Has Floor Taken name another, since its speech cannot be given that one. */
void floor_rename_ssrc(struct participant *talker, uint32_t ssrc);

/* Denies whatever request of its waits. The second does so for all, before they are moved. */
void floor_deny_waiting(struct participant *participant, enum deny_cause cause);
void floor_deny_all_waiting(struct floor *floor);

/* Tells the floor's state again, to a participant whom the last message may not have reached. */
void floor_remind(struct participant *participant);

/* Tells a participant who talked last, if the floor is idle, since it is about to hear that. */
void floor_announce(struct participant *participant);

bool floor_is_held_by(const struct participant *participant);

/*
 * TS 24.380 6.3.4.7: one who had the floor in another call keeps it in this, unless the talker here
 * is as high in rank. Whichever loses is revoked. The first joins so.
 */
int floor_join_claiming(struct participant **participant, struct floor *floor,
			const struct floor_member *member);
void floor_claim(struct participant *participant, uint32_t ssrc);

/* Whether it neither has the floor nor waits for it, and T9 does not hold it back. */
bool floor_is_at_rest(const struct participant *participant);

/*
 * TS 24.380 6.5: joins another server, and hands the floor over to it. When that participant is
 * freed, the floor is ours again. A talker keeps it both times, unless the other server objects.
 */
int floor_join_superior(struct participant **superior, struct floor *floor,
			const struct floor_member *member);

/* The talker's request, to be made of that server. False if nobody here talks. It borrows. */
bool floor_describe_talker(const struct floor *floor, struct floor_request *request);

/* Takes the floor, or its place in the queue, from one who may no longer talk. */
void floor_bar(struct participant *participant);

/* From a Floor Request to its Floor Granted, with any wait in the queue. */
extern struct histogram floor_grant_times;
