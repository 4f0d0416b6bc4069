/* Affiliation (TS 24.379 9.2): which groups' calls a user takes part in. */
#pragma once

#include "../group_call.h"
#include "call/enrolments.h"

/* affiliation.c: at the user's participating function. */
int affiliation_open(void);
int affiliation_log_on(const struct user *user, const char *client_id);
/* Keeps only the devices that are affiliated, if the store tells any apart. */
int affiliation_choose_devices(struct list *devices, const char *user, const char *group);

/*
 * An affiliation that a call or an alert brings about. It is a libre object, or NULL if there is no
 * need of one, and is withdrawn unless it is confirmed before it is freed.
 */
struct implicit;
int affiliation_imply(struct implicit **implicit, const struct message *request,
		      const struct user *user);
/* `group`, if not NULL, is the one that has granted it, which after a 302 may be another. */
void affiliation_confirm(struct implicit *implicit, const char *group);

/* members.c: at the group's controlling function. */
int members_open(void);
void members_close(void);
void members_review(void);
request_role members_take_publish;
/*
 * Brings the group's call up to date, sets the admission's group and member, and runs the clause as
 * clause_admits_leg does.
 */
bool member_admits(struct admission *admission, const struct clause *clause, struct leg *leg,
		   const struct message *request, struct group *group);
/* 0 if so, and ENOENT if not. */
int member_is_affiliated(const struct group *group, const struct member *member);
/* `*marks` is a libre array with a place for each member. */
int members_affiliated(bool **marks, const struct group *group);
/* `*is_new` says that the user was not affiliated before. */
int member_affiliate(const struct group *group, const char *user, bool *is_new);
/* Tells one who has affiliated what stands on the group. `request_id` may be NULL. */
void member_brief(const struct group *group, const char *user, char *request_id);

/* clients.c: also at the group's controlling function. */
request_role clients_take_subscribe;
/* Tells those who watch. `request_id` may be NULL. */
void clients_changed(const char *group, const char *user, char *request_id);
/* Inside a write transaction. `*has_new` says that one of them was not affiliated before. */
int clients_keep(const char *group, const char *user, const struct presence *published,
		 bool *has_new);
