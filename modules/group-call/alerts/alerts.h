/* Emergency alerts (TS 24.379 12.1), and the MESSAGEs that tell a group's members of things. */
#pragma once

#include "../group_call.h"

/* alert_requests.c */
int alert_requests_open(void);
/* At the controlling function, once the member is known. It takes the leg over. */
void alert_request_take(struct leg *leg, struct admission *admission);

/* alerts.c */
void alerts_tell_newcomer(const struct group *group, const char *user);
/* These are about the alert of an admitted request. The first needs a write transaction. */
int alert_keep(const struct admission *admission);
void alert_note(const struct admission *admission);
struct message *alert_notice(const struct admission *admission);
struct message *alert_cancellation(const struct admission *admission);
bool alert_stands(const struct admission *admission);
int alert_cancel(const struct admission *admission);
/* `by` may be NULL. */
int alert_end(struct group *group, const char *owner, const char *by);

/* Follows another server's notice to the group's members, if that is of a cancellation. */
void alert_follow_notice(const struct message *notice, const struct group *group);

/* far_alerts.c. All take requests that have been vouched for. */
/* A libre object, or NULL when out of memory, which the second takes too. */
struct far_alert *far_alert_await(struct message *vouched);
/* For a response that its sender gets. */
void far_alert_settle(struct far_alert *alert, bool is_accepted);
/* Sends and awaits one that has come in another request. */
void far_alert_send(struct message *vouched);
void far_alerts_note_cancellation(const struct message *vouched);
void far_alerts_close(void);

/* notices.c */
enum audience {
	ALL_OTHERS,
	THOSE_NOT_IN_THE_CALL,
	THOSE_NOT_INVITED,
};

/* A MESSAGE about what `user`, who may be NULL, has done. NULL when out of memory. */
struct message *notice_alloc(const char *group, const char *user);
/* Takes the notice over, and gives it or NULL. A server that it has come from is then left out. */
struct message *notice_mark_source(struct message *notice, const struct admission *admission);
/* These take the notice over. The first is to the affiliated members, but for its own user. */
void notice_send(struct message *notice, struct group *group, enum audience audience);
/* To all others, for an alert that no call carries. Its sender is told if it reaches nobody. */
void notice_spread_alert(struct message *notice, const struct admission *admission);
void notice_send_to(struct message *notice, const char *user);
void notice_send_by(struct message *notice, enum service service, const char *addressee);
/* Tells a user that its alert has reached nobody. `client_id` may be NULL. */
void notice_tell_unheard(const char *group, const char *user, const char *client_id);
void notices_close(void);
