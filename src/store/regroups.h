/* Temporary groups: the operator's rows, and the regroups that MESSAGEs have made. */
#pragma once

#include "wire/regroup.h"

/* `*groups` stays NULL if it has none. */
int store_constituents(struct uri_list **groups, const char *temporary_group);

/* `*temporary_group` is a libre string. */
int store_temporary_groups(struct uri_list **groups);
int store_temporary_group_of(char **temporary_group, const char *group);

/* Those that this server controls. */
enum regroup_status {
	REGROUP_CREATING,
	REGROUP_ACTIVE,
	REGROUP_REMOVING,
};

/* The body is borrowed. For one that is only known here, CREATING stands for unconfirmed. */
typedef int(regroup_visitor)(struct regroup *body, enum regroup_status status, int64_t changed_at);

int store_each_regroup(regroup_visitor *visit);
int store_put_regroup(const struct regroup *body, enum regroup_status status);
int store_delete_regroup(const char *id);

/* Those that concern this server's groups or users. Deleting one frees its groups. */
int store_each_known_regroup(regroup_visitor *visit);
int store_put_known_regroup(const struct regroup *body, bool is_confirmed);
int store_delete_known_regroup(const char *id);

int store_put_regrouped(const char *group, const char *regroup);
/* `*regroup` is a libre string. */
int store_regroup_of(char **regroup, const char *group);
