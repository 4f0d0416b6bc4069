/* What the floor's two state machines share. */
#pragma once

#include "media/floor.h"

/* TS 24.380 6.3.4: one for each call, in floor_general.c. */
enum general_state {
	G_START,
	G_IDLE,
	G_TAKEN,
	G_PENDING_REVOKE,
	G_SUBORDINATE, /* another server has the floor: floor_subordinate.c */
	G_RELEASING,
	GENERAL_STATES,
};

enum general_input {
	G_T1,
	G_T2,
	G_T3,
	G_T4,
	G_T7,
	G_T20,
	GENERAL_TIMERS,
	G_JOINS = GENERAL_TIMERS,
	G_JOINS_REQUESTING,
	G_CLAIMS,
	G_OTHER_REQUESTS,
	G_OTHER_WITHDRAWS,
	G_OTHER_LEAVES,
	G_TALKER_REQUESTS,
	G_TALKER_SPEAKS,
	G_TALKER_RELEASES, /* or leaves */
	GENERAL_INPUTS,
};

/* TS 24.380 6.3.5: one for each participant, in floor_participant.c. */
enum participant_state {
	U_START,
	U_IDLE,	 /* not permitted, and Floor Idle */
	U_TAKEN, /* not permitted, and Floor Taken */
	U_PERMITTED,
	U_PENDING_REVOKE,
	U_SENDS_MEDIA, /* not permitted, but sends media */
	PARTICIPANT_STATES,
};

enum participant_input {
	U_REQUEST, /* these four come from the client */
	U_RELEASE,
	U_POSITION_REQUEST,
	U_SPEECH,
	U_T8,
	U_TELL_IDLE, /* and these four from the general machine */
	U_TELL_TAKEN,
	U_TELL_GRANTED,
	U_TELL_REVOKED,
	PARTICIPANT_INPUTS,
};

struct floor_timer {
	struct tmr tmr;
	struct floor *floor;
};

struct floor {
	enum general_state state;
	struct floor_policy policy;
	struct list participants;
	struct list queue; /* by priority, then by arrival */
	struct participant *talker;
	bool talker_has_spoken;
	bool expects_company;
	bool cuts_in;
	uint16_t indicator;
	unsigned emergencies; /* participants who are in one */
	uint16_t sequence;
	unsigned idles_sent;  /* C7 */
	unsigned grants_sent; /* C20 */
	struct floor_timer timers[GENERAL_TIMERS];
	char *talker_name; /* the latest */

	struct participant *superior; /* it stands for all talkers on its side */
	bool claim_is_open; /* so that its Idle and Taken, which may be older, do not count yet */
	bool superior_is_taken;
	uint16_t superior_indicator;
	uint32_t superior_duration;
	struct talker_details superior_talker;
};

struct participant {
	struct le in_floor;
	struct le in_queue;
	enum participant_state state;
	struct floor *floor;
	struct floor_member member;
	uint8_t priority;      /* of its latest request */
	uint8_t told_position; /* in the queue */
	uint32_t ssrc;	       /* of its speech, as far as we know */
	uint32_t named_ssrc;   /* of its speech as the others hear it; 0 unless they are told */
	bool has_spoken;
	bool has_just_declared;		/* it has not had the floor since it rose in urgency */
	struct floor_location location; /* of its latest request */
	enum revoke_cause revoke_cause;
	uint64_t last_forbidden_speech;
	struct tmr t8;
	uint64_t t9_until;
	uint64_t requested_us; /* 0 unless a Floor Request of its awaits the grant */
	uint32_t reference;    /* for the superior; 0 until it has been told of this one */
	bool is_queued_above;  /* at the superior */
};

/* An emergency outranks imminent peril, and that every priority. */
static inline unsigned urgency_of(const struct floor_member *member)
{
	return member->in_emergency ? 2 : member->in_peril;
}

/* What requests are compared by. */
static inline unsigned rank_of(const struct participant *participant)
{
	return urgency_of(&participant->member) << 8 | participant->priority;
}

/* An input for which a state has no rule is dropped. `from` is NULL for a timer. */
void general_take(struct floor *floor, enum general_input input, struct participant *from);
void participant_take(struct participant *participant, enum participant_input input);

/* Tells one participant that the floor is idle or taken, as is the case. */
void general_tell_state(struct floor *floor, struct participant *participant);

/* Makes it the talker, and tells everyone. */
void general_seat_talker(struct floor *floor, struct participant *talker);

void general_tell_listeners(struct floor *floor, enum participant_input news);
void general_start(struct floor *floor, enum general_input timer, uint32_t ms);
void general_stop_all(struct floor *floor);

/* Goes on from the talker that a superior has left, if there is one. */
void general_resume(struct floor *floor);

/* Makes one, which has yet to be told anything. */
int participant_alloc(struct participant **participant, struct floor *floor,
		      const struct floor_member *member);

/* floor_subordinate.c */
typedef void(general_action)(struct floor *floor, struct participant *from);
general_action subordinate_welcome_requester;
general_action subordinate_pass_request;
general_action subordinate_pass_release;
general_action subordinate_note_speech;
general_action subordinate_give_up_claim;
void subordinate_pass_position_request(struct participant *participant);
void subordinate_pass_cancellation(struct participant *participant,
				   const struct floor_message *original);
void subordinate_take(struct floor *floor, const struct floor_message *message);
void subordinate_end(struct floor *floor);

/* floor_queue.c. Participants whose position changes are told. */
void queue_add(struct participant *participant);
void queue_remove(struct participant *participant);
void queue_tell_position(struct participant *participant);
/* Serves a Queued Floor Requests message. */
void queue_cancel(struct participant *sender, const struct floor_message *message);

/* floor_send.c */
uint16_t indicator_of_call(const struct floor *floor);
const struct floor_location *location_of(const struct participant *talker);
void send_granted(struct participant *participant);
void send_taken(struct participant *participant);
void send_idle(struct participant *participant);
void send_deny(struct participant *participant, enum deny_cause cause);
void send_revoke(struct participant *participant);
void send_position(struct participant *participant);
