/* What the files of the module `group-call` share. */
#pragma once

#include "call/enrolments.h"
#include "call/groups.h"
#include "call/participation.h"
#include "store/emergencies.h"

struct group_call_settings {
	uint32_t buffer_ms;
	uint32_t emergency_time_limit;
};

extern struct group_call_settings group_call_settings;
extern struct session_type prearranged_type;
extern struct session_type chat_type;

static inline const char *group_named_in(const struct message *request)
{
	return info_get(request->info, INFO_REQUEST_URI);
}

static inline const char *user_named_in(const struct message *request)
{
	return info_get(request->info, INFO_CALLING_USER_ID);
}

/* ---- At a participating function. */

/* affiliation.c */
extern const struct enrolment_rules affiliation_rules;
extern const struct check affiliation_checks[];
int affiliation_log_on(const struct user *user, const char *client_id);
/* Keeps only the devices that are affiliated, if the store tells any apart. */
int affiliation_choose_devices(struct list *devices, const char *user, const char *group);

/*
 * An affiliation that a call or an alert brings about. It is a libre object, or NULL if there is no
 * need of one, and is withdrawn unless it is confirmed before it is freed.
 */
struct implicit;
int implicit_begin(struct implicit **implicit, const struct message *request,
		   const struct user *user);
/* `group`, if not NULL, is the one that has granted it, which after a 302 may be another. */
void implicit_confirm(struct implicit *implicit, const char *group);

/* participating.c */
extern const struct check participating_checks[];
extern const struct clause prearranged_originating_clause;
extern const struct clause chat_originating_clause;
extern const struct clause terminating_clause;
int originate(struct message *invite, const struct admission *admission);
int terminate(struct message *invite, struct admission *admission);
int take_part(struct participation *participation, const struct admission *admission);
void pass_on(struct participation *participation, const struct leg_event *event,
	     struct message *outgoing);

/* sessions.c: the session identities that clients know calls by. A libre object. */
struct shown_session {
	struct le le;
	struct le in_by_focus;
	const struct session_type *type;
	char *name;
	char *group;
	char *focus; /* the controlling function's identity for it: a URI, or if that is here, a
			name */
	char *key;   /* that, less its transport, which may differ from one dialog to the next */
	bool is_remote;
	bool is_idle;
};

int sessions_open(void);
void sessions_close(void);
/* Puts our name in place of the focus's. `*session` is a new reference, or NULL if it has none. */
int session_show(struct shown_session **session, struct message *from_focus, const char *group,
		 const struct session_type *type);
/* The one that a client's request was sent to, or NULL. It is borrowed. */
const struct shown_session *session_of(const struct message *request);
/* The group that a client's request is for, by its session identity or else by its mcptt-info. */
const char *session_group(const struct message *request);
/* Addresses a client's request to the focus. */
int session_address(struct message *request);

/* ---- At either. */

/* rights.c */
enum urgent_act {
	DECLARE_EMERGENCY,
	DECLARE_PERIL,
	RAISE_ALERT,
	CANCEL_EMERGENCY,
	CANCEL_PERIL,
	CANCEL_ALERT,
	URGENT_ACTS,
};

bool asks_to(const struct message *request, enum urgent_act act);
bool profile_allows(const struct user *user, const char *group, enum urgent_act act);
/* Gives a vouched copy the client's indications back, with what its profile says of them. */
int pass_indications(struct message *vouched, const struct message *from_client,
		     const struct user *user, const char *group);
/* At the controlling function: whether the member asks for it, and may. */
bool is_granted(const struct admission *admission, enum urgent_act act);

/* alert_requests.c and conference.c */
int alerts_open(void);
int conference_open(void);

/* alerts.c */
void alerts_tell_newcomer(const struct group *group, const char *user);
/* These four are about the alert of an admitted request. The first needs a write transaction. */
int alert_keep(const struct admission *admission);
struct message *alert_notice(const struct admission *admission);
bool alert_stands(const struct admission *admission);
int alert_cancel(const struct admission *admission);
/* `by` may be NULL. */
int alert_end(struct group *group, const char *owner, const char *by);

/* ---- At the controlling function. */

/* members.c */
extern const struct check member_checks[];
int members_open(void);
void members_close(void);
void members_review(void);
request_role members_take_publish;
/* Brings the group's call up to date, sets the admission's group and member, and runs the clause as
 * clause_admits_leg does. */
bool member_admits(struct admission *admission, const struct clause *clause, struct leg *leg,
		   const struct message *request, struct group *group);
/* 0 if so, and ENOENT if not. */
int member_is_affiliated(const struct group *group, const struct member *member);
/* `*marks` is a libre array with a place for each member. */
int members_affiliated(bool **marks, const struct group *group);
/* `*is_new` says that the user was not affiliated before. */
int member_affiliate(const struct group *group, const char *user, bool *is_new);
/* Tells one who has affiliated what stands on the group. */
void member_brief(const struct group *group, const char *user);

/* Who has made an admitted request. Through a link, that may be one whom no document here has. */
static inline const char *sender_of(const struct admission *admission)
{
	const char *named = admission->member->is_group ? user_named_in(admission->request) : NULL;

	return named ? named : admission->member->id;
}

/* notices.c */
enum audience {
	ALL_OTHERS,
	THOSE_NOT_IN_THE_CALL,
	THOSE_NOT_INVITED,
};

/* A MESSAGE about what `user`, who may be NULL, has done. NULL when out of memory. */
struct message *notice_alloc(const char *group, const char *user);
/* These three take the notice over. The first is to the affiliated members, but for its own user.
 */
void notice_send(struct message *notice, struct group *group, enum audience audience);
void notice_send_to(struct message *notice, const char *user);
void notice_pass_up(struct message *notice, const char *temporary_group);
void notices_close(void);

/* admission.c */
extern const struct check admission_checks[];
extern const struct clause controlling_clause;
int admission_add_clauses(void);
void explain_group_call(struct call *call, const struct message *invite);
void control(struct leg *caller, const struct message *invite, const struct session_type *type);
void enter(struct leg *leg, const struct message *invite, struct group *group,
	   enum entrance entrance, const struct group *named);

/* emergency.c */
extern const struct check emergency_checks[];
extern const struct clause urgency_clause;
extern const char *const urgency_names[]; /* NULL for ORDINARY */
int emergencies_open(void);
void emergencies_close(void);
/* The Resource-Priority of calls in that state. */
char *priority_for(enum urgency urgency);
enum urgency urgency_in(const struct message *message);
/* Says the state in a message. It says that a state is over only if the addressee was `told` it. */
int indicate(struct message *message, enum urgency urgency, enum urgency told);

/*
 * Carries out what an admitted request to the group's call declares, and tells the others.
 * `call_starts`: they are about to be invited, which tells them.
 */
int emergency_apply(const struct admission *admission, bool call_starts);
/* Adds to a 200 what the request did not get, and sets `*in_part` if there is any such thing. */
int emergency_answer(struct message *answer, const struct admission *admission, bool *in_part);
/* Clears the group's emergency or imminent peril. `user` may be NULL. */
int emergency_end(struct group *group, const char *user, const char *cause);

/* In what follows, a declarer is a user, or a group that stands for one on its own side. */
bool emergency_rests_on(const char *group, const char *declarer);
/* The first tells nobody. The second is for a declarer that has left a temporary group's call. */
void emergency_withdraw(const char *group, const char *declarer);
void emergency_let_go(struct group *group, const char *declarer);
/* Gives a temporary group the states of its constituents here. */
int emergency_take_over(const struct group *temporary);
