/* What users have declared on this server's groups: emergencies, imminent peril and alerts. */
#pragma once

#include "wire/uri_list.h"

enum urgency {
	ORDINARY,
	IMMINENT_PERIL,
	EMERGENCY,
};

/* The group's state, or with a `user`, what that user has declared on it. */
int store_urgency(enum urgency *urgency, const char *group, const char *user);

/* An emergency takes the place of all imminent peril. */
int store_declare(const char *group, const char *user, enum urgency urgency);

/* The state that the group would be in without what `user` has declared, and that withdrawal. */
int store_urgency_without(enum urgency *urgency, const char *group, const char *user);
int store_withdraw_urgency(const char *group, const char *user);

/* Returns the group to its ordinary state. Its alerts stay. */
int store_end_urgency(const char *group);

/* Lists a batch of the groups that have been out of their ordinary state since `time` or before. */
int store_urgent_since(struct uri_list **groups, int64_t time);

/* The last two may be NULL. */
struct alert {
	const char *group;
	const char *user;
	const char *organisation;
	const char *location;
};

int store_put_alert(const struct alert *alert);

/* 0 if so, and ENOENT if not. */
int store_has_alert(const char *group, const char *user);

/* A NULL `user` stands for all. */
int store_delete_alerts(const char *group, const char *user);

/* The latest few. `visit` gets borrowed strings, and must not use this function. */
int store_each_alert(const char *group, int (*visit)(const struct alert *alert, void *arg),
		     void *arg);

/*
 * For a declaration that could not be written. store_urgency counts it from now on. The second
 * writes all such, and must come before a transaction that ends any. The third gives them up.
 */
int store_owe_declaration(const char *group, const char *user, enum urgency urgency);
int store_settle_declarations(void);
void store_forget_declarations(void);
