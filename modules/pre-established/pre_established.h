/* What the files of the module `pre-established` share. */
#pragma once

#include "base/fsm.h"
#include "call/check.h"
#include "call/neighbour.h"
#include "sip/dialog.h"
#include "store/bindings.h"
#include "wire/call_control.h"

struct pre_established_settings {
	uint32_t sessions_per_user;
	uint32_t t55_ms;
	uint32_t c55;
	uint32_t t56_ms;
	uint32_t c56;
};

extern struct pre_established_settings pre_established_settings;

/* TS 24.380 9.3.2, with "in use" divided by what the call waits for. */
enum use {
	NOT_IN_USE,
	REFERRED,   /* for the far end's answer */
	REINVITING, /* for the client's answer to the re-INVITE that comes before the Connect */
	CONNECTING, /* for the Acknowledgement */
	IN_CALL,
	RELEASING,
};

enum reinvite {
	REINVITE_NONE,
	REINVITE_SETS_UP,
	REINVITE_PASSED_ON,
	REINVITE_UNHEEDED, /* its response changes nothing */
};

struct pre_established {
	struct le le;
	struct fsm fsm;
	struct user *user;
	char *client_id; /* may be NULL */
	struct leg *sip;
	struct endpoint *endpoint;
	enum reinvite reinvite; /* ours that awaits its response */
	struct message *next_reinvite;
	char *withdrawn; /* the identity of the call that it rang for, if we have cancelled it */
	bool client_awaits_response;
	bool emergency_is_over; /* as the call has last said */

	/* The call, as far as its Disconnect. */
	struct call_leg *call;
	char *identity;
	enum call_kind kind;
	struct referral *referral;
	struct message *invite;
	struct message *outcome; /* the far end's answer, and later the ending, with status 0 after
				    an answer */
	unsigned sent;		 /* C55 or C56 */
};

/* sessions.c */
extern const struct check session_checks[];
extern const struct clause session_clause;
int sessions_open(void);
void sessions_close(void);
leg_handler session_role;
/* Steps through a SIP identity's sessions, the latest first. `previous` is NULL for that one. */
struct pre_established *session_next(const char *sip_uri, const struct pre_established *previous);
int session_invite_device(struct leg **leg, struct call *call, const struct message *invite,
			  const struct binding *device);

/* calls.c */
void calls_begin(struct pre_established *established);
void calls_take_sip_event(struct pre_established *established, const struct leg_event *event);
bool calls_are_possible(const struct pre_established *established);
/* These two give the call's leg. */
int calls_originate(struct leg **leg, struct pre_established *established, struct call *call,
		    struct message *invite);
int calls_terminate(struct leg **leg, struct pre_established *established, struct call *call,
		    const struct message *invite);
void calls_leave(struct pre_established *established, const struct message *ending,
		 bool names_call);
/* Ends the call, if any, with no Disconnect. */
void calls_drop(struct pre_established *established, const struct message *ending);

/* signals.c: what the client is told, from the session's `invite` and `outcome`. */
void signal_connect(struct pre_established *established, bool is_caller);
void signal_disconnect(struct pre_established *established);
enum call_kind signal_kind_of_call(const struct message *invite);
/* Whether a Connect can say all that an invitation has to. */
bool signal_connect_suffices(const struct message *invite);
bool signal_has_mikey(const struct description *description);

/* refer.c */
extern const struct check refer_checks[];
int refer_add_clauses(void);
void refer_take(const struct sip_msg *refer, const char *identity);

/* entries.c: adds what the list that Refer-To points to says. EBADMSG comes with `fault`. */
int entries_read(struct message *invite, const struct sip_msg *refer, struct neighbour *sender,
		 const char **fault);

/* referral.c: a REFER's response, and its NOTIFYs (RFC 3515). A libre object. */
struct referral;
int referral_alloc(struct referral **referral, const struct sip_msg *refer,
		   struct pre_established *established);
/* Answers 200: now, or if it `may_wait`, when the outcome is known or its sender would give up. */
void referral_accept(struct referral *referral, bool may_wait);
/* Tells the outcome, and frees it. Returns whether that went as the REFER's own refusal. */
bool referral_conclude(struct referral **referral, const struct message *outcome);
