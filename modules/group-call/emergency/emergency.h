/* A group's emergency and imminent peril, and who may declare and cancel what. */
#pragma once

#include "../group_call.h"

/* acts.c */
enum urgent_act {
	DECLARE_EMERGENCY,
	DECLARE_PERIL,
	RAISE_ALERT,
	CANCEL_EMERGENCY,
	CANCEL_PERIL,
	CANCEL_ALERT,
	URGENT_ACTS,
};

bool act_is_asked(const struct message *request, enum urgent_act act);
bool act_is_in_profile(const struct user *user, const char *group, enum urgent_act act);
/*
 * Gives a vouched copy the client's indications back, with what its profile says of them. That may
 * name the group, or `host`, whose call the group's is a part of, and which may be NULL.
 */
int acts_pass_on(struct message *vouched, const struct message *from_client,
		 const struct user *user, const char *group, const char *host);
/* The same for an alert that has been found to be in the profile. */
int acts_pass_alert_on(struct message *vouched, const struct message *from_client,
		       const struct user *user);
/* Whether a vouched request asks for it without the right. The second takes all those out. */
bool act_is_lacked(const struct message *request, enum urgent_act act);
int acts_withhold(struct message *vouched);
/* Journals what a user of ours declares on a group of another server's. `call` may be NULL. */
void acts_note_sent(const struct message *vouched, const char *user, const char *group,
		    const char *call);
/* At the controlling function: whether the member asks for it, and may. */
bool act_is_granted(const struct admission *admission, enum urgent_act act);

/* emergency.c */
extern const struct clause emergency_clause;
extern const char *const emergency_names[]; /* NULL for ORDINARY */
int emergencies_open(void);
void emergencies_close(void);
/* Whether the group's state rests on that user or server too. False for NULL. */
bool emergency_is_declared_by(const struct group *group, const char *declarer);
/* The Resource-Priority of calls in that state. */
char *emergency_priority(enum urgency urgency);
/* Says the state in a message. It says that a state is over only if the addressee was `told` it. */
int emergency_indicate(struct message *message, enum urgency urgency, enum urgency told);

/*
 * Carries out what an admitted request to the group's call declares, and tells the others.
 * `call_starts`: they are about to be invited, which tells them.
 */
int emergency_apply(const struct admission *admission, bool call_starts);
/* Adds to a 200 what the request did not get, and sets `*in_part` if there is any such thing. */
int emergency_answer(struct message *answer, const struct admission *admission, bool *in_part);
/* Clears the group's emergency or imminent peril. `user` may be NULL. */
int emergency_end(struct group *group, const char *user, const char *cause);
