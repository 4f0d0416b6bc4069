/* What the files of the module `private-call` share. */
#pragma once

#include "call/participation.h"

struct private_call_settings {
	uint32_t max_duration_with_floor_control;
	uint32_t max_duration_without_floor_control;
	uint32_t permit_lifetime;
	uint32_t max_immediate_forwardings;
};

extern struct private_call_settings private_call_settings;
extern struct session_type private_type;

/* originating.c */
extern const struct clause originating_clause;
extern const struct check originating_checks[];
int originating_adapt(struct message *invite, const struct admission *admission);

/* controlling.c */
extern const struct clause controlling_clause;
void controlling_run(struct leg *caller, const struct message *invite,
		     const struct session_type *type);
int controlling_ring(struct leg **callee, struct call *call, const struct message *invite);

/* terminating.c */
extern const struct clause terminating_clause;
extern const struct check terminating_checks[];
/* Steps 6 and 6a, for a callee whom callee_is_bound has found. */
bool terminating_accepts_caller(struct admission *admission);

/* requests.c */
int requests_open(void);

/* permits.c: the calls that a transfer, a forwarding or a 300 has asked a user to make. */
enum permit_kind {
	PERMIT_TRANSFER,
	PERMIT_FORWARDING,
	PERMIT_ALIAS_HOLDER,
};

/* A libre object. */
struct permit {
	struct le le;
	struct tmr expiry;
	enum permit_kind kind;
	char *user;
	char *target;
	struct info *request; /* that asked for the call; may be NULL */
};

int permits_open(void);
void permits_close(void);

/* The three are kept by reference. */
int permit_grant(enum permit_kind kind, char *user, char *target, struct info *request);

/* The one that an admitted INVITE makes use of, or NULL. It is borrowed. */
struct permit *permit_for(const struct admission *admission);

void permit_use_up(struct permit *permit);

/* party.c: what a participating function knows of the call. */
struct party {
	struct participation *participation;
	char *peer;
	bool in_emergency;
	bool has_alert;
	bool owes_info;	    /* the 200 that is to come grants less than was asked for */
	struct info *asked; /* of the re-INVITE that awaits its response, in each direction */
	struct info *told;
	struct call *call;
	bool has_declared;
	bool is_on_record;  /* the journal has its emergency, and not the end of that */
	struct tmr unheard; /* runs until its declaration is answered */

	/* Until the call is answered. */
	struct permit *permit;
	struct info *invitation;
	struct tmr forwarding;
};

int party_take_part(struct participation *participation, const struct admission *admission);
void party_pass_on(struct participation *participation, const struct leg_event *event,
		   struct message *outgoing);

/* record.c. `is_own`: it is the party's user who does it, and not the peer. */
void record_declaration(struct party *party, const struct message *request, bool is_own);
void record_alert(const struct party *party, const struct message *request, bool is_own,
		  bool stands);
void record_cancellation(struct party *party, bool is_own);
void record_response(struct party *party, const struct message *response);
void record_refusal(const struct party *party, const struct message *request, const char *check);
void record_ending(struct party *party, const struct leg_event *event);
void record_close(struct party *party);

/* emergency.c */
extern const struct check emergency_checks[];
int emergency_originate(struct message *invite, const struct admission *admission);
void emergency_take_part(struct party *party, const struct admission *admission);
void emergency_pass_on(struct party *party, const struct leg_event *event,
		       struct message *outgoing);

/* forwarding.c */
extern const struct check forwarding_checks[];
void forwarding_take_part(struct party *party);
/*
 * Whether the call that rings at `callee` from `caller`, if any, may be forwarded: at all; again.
 */
bool forwarding_is_possible(const char *callee, const char *caller);
bool forwarding_is_left(const char *callee, const char *caller);
/* Ends that call, and makes the callee's forward request tell its history. */
int forward_by_hand(struct message *request, const struct user *callee, const char *caller);
