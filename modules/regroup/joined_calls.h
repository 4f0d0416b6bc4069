/* What this module keeps beside a group call and its parties. See call/group_calls.h. */
#pragma once

#include "base/fsm.h"
#include "call/group_calls.h"
#include "regroup.h"

#define CALLS (group_service->calls)

/* Attached to a call that has, or has had, a link or a party of another group. */
struct joined_call {
	struct list links;
	struct link *uplink; /* NULL unless we are a non-controlling function */
	char *superior;	     /* the temporary group that it has last been linked to, or NULL */
	struct uri_list *joined_elsewhere; /* members who are in that call by another constituent */
	struct message
		*alert_passed_up; /* the declaration whose alert has been sent ahead, or NULL */
};

/* How far a link has come with telling its partner of the call's emergency or imminent peril. */
enum link_claim {
	CLAIM_NONE,	 /* nothing is open */
	CLAIM_IN_INVITE, /* its INVITE tells of it */
	CLAIM_PUT_OFF,	 /* such an INVITE was refused, so a re-INVITE is to tell of it */
	CLAIM_REFUSED,	 /* the partner has refused a re-INVITE that did */
};

/* Attached to a party that is another server of a temporary group. */
struct link {
	struct le le;
	struct party *party;
	struct group_call *call;
	struct joined_call *joined;
	char *group; /* at the other end */
	bool is_up;  /* that is the temporary group, and not a constituent */
	struct fsm fsm;
	char *far_focus; /* the other server's session identity, until that has been subscribed to
			  */
	struct leg *far_subscription;
	struct uri_list *far_users;

	uint32_t retry_after; /* in seconds, as the partner has asked */
	unsigned refusals;    /* in a row, of those that are worth another try */
	enum link_claim claim;
	enum urgency told_before; /* our latest re-INVITE */
	char *far_contact;	  /* of the dialog that stands */
	uint64_t challenged_at;	  /* by an INVITE that would displace that */
};

/* Attached to a member's party, once there is any of this to know. */
struct membership {
	char *home; /* the constituent here that it has called, or has come from by a merge */
	bool was_told_regrouped;
	bool is_guest; /* of a constituent whose server gives no mutual aid; no document has it */
};

/* joined_calls.c. The first of each pair may give NULL; the second does when out of memory. */
extern const struct group_call_hooks joined_call_hooks;
struct joined_call *joined_call_of(const struct group_call *call);
struct joined_call *joined_call_make(struct group_call *call);
struct link *joined_call_uplink(const struct group_call *call);

/* memberships.c: what a member's device is told of the group that its call now is. */
struct membership *membership_of(const struct party *party);
struct membership *membership_make(struct party *party);
int membership_set_home(struct party *party, char *home);
const struct member *membership_member(const struct party *party, const struct group *group);
int membership_mark(struct message *message, struct party *party);
void membership_take_event(struct party *party, enum party_event event,
			   const struct message *message);

/* links.c */
int link_adopt(struct party *party);
/* NULL for a member's party. */
struct link *link_of(const struct party *party);
/* These add the call's link to the temporary group that its document names. */
void link_to_superior(struct group_call *call);
void link_ask_superior(struct group_call *call);
void link_retry_superior(struct group_call *call);
int link_invite(struct party *party, struct leg **leg, struct call *branch,
		struct message *invitation);
void link_take_event(struct link *link, enum party_event event, const struct message *message);
/* The call's first invitations are going out, and it waits for what this one brings. */
void link_expect_decision(struct link *link);
/* Tries one that is down again now, unless its partner has asked for time. */
void link_wake(struct link *link);
/* For an emergency: tries all that the call should have and has not, whatever became of them. */
void links_recall(struct group_call *call);
/* Whether a new INVITE from its partner, with that Contact, is to take the place of its dialog. */
bool link_gives_way(struct link *link, const char *contact);
bool link_is_connected(const struct link *link);
bool link_has_joined(const struct link *link);
enum start_advice links_advise(const struct group_call *call);
/* Removes it, since the documents no longer call for it. */
void link_dissolve(struct link *link);

/* far_rosters.c */
void far_roster_follow(struct link *link);

/* entrances.c */
int entrances_open(void);
void entrance_take(struct leg *leg, const struct message *invite, struct group *group,
		   enum entrance entrance, const struct group *named);
void entrance_explain(struct admission *admission);

/* merging.c: constituents on this server. The first ends the constituent's call, if it can merge.
 */
void merging_merge(struct group_call *constituent, const char *temporary_group);
/* Gives those who are not in `now`, which may be NULL, back to their own groups. Returns whether
 * any has gone. */
bool merging_split(struct group_call *temporary, const struct group *now);

/* revision.c */
void revision_apply(struct group *group, struct group_call *call);

/* emergencies.c. A declarer is a user, or a group that stands for one on its own side. */
bool emergency_rests_on(const char *group, const char *declarer);
/* The first tells nobody. The second is for a declarer that has left a temporary group's call. */
void emergency_withdraw(const char *group, const char *declarer);
void emergency_let_go(struct group *group, const char *declarer);
/* Gives a temporary group the states of its constituents here. */
int emergency_take_over(const struct group *temporary);
/* Adopts the emergency that another server's 200 tells of. */
void emergency_follow_answer(struct link *link, const struct message *answer);
/* Brings back an emergency whose cancellation the temporary group has refused. */
void emergency_follow_response(struct link *link, const struct message *response);
/* Ends one that the temporary group told us of, if a new link's first message no longer does. */
void emergency_follow_cancellation(struct link *link, const struct message *first);

/* alerts.c. The first sends the temporary group the alert of the call's own declarer, once. */
void alert_send_ahead(struct link *uplink);
/* The hooks of those names. */
struct message *alert_address(const struct message *request);
bool alert_divert(struct leg *leg, const struct message *request, struct group *group);
void alert_pass_up(struct message *granted, const struct group *group);
void alert_leave_out(bool *addressees, const struct message *notice, const struct group *group);
