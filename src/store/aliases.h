/* Functional aliases: the operator's rules, and who holds those that this server owns. */
#pragma once

#include "wire/presence.h"
#include "wire/uri_list.h"

struct alias_rules {
	uint32_t max_holders; /* NO_LIMIT for none */
	bool allows_take_over;
	uint32_t lifetime; /* in seconds */
};

int store_alias_rules(struct alias_rules *rules, const char *alias);

/* 0 if the profile lists the alias, and ENOENT if not. */
int store_profile_has_alias(const char *profile, const char *alias);

enum alias_list {
	ALIASES_TO_CALL,
	ALIASES_CALLED_FROM,
};

/* As store_list_admits, for the list that a profile has for `alias`. `other` may be NULL. */
int store_alias_list_admits(bool *admits, enum alias_list list, const char *profile,
			    const char *alias, const char *other);

/* Adds an entry for each holder of the document's entity, the latest first. */
int store_holders(struct presence *holders);

int store_put_holder(const char *alias, const char *user, int64_t expires_at);
int store_delete_holder(const char *alias, const char *user);

/* Deletes a batch of those that have expired, and lists their aliases. */
int store_delete_expired_holders(struct uri_list **aliases);

/* Lists a batch of the aliases that have holders, in order, from after `after`. */
int store_held_aliases(struct uri_list **aliases, const char *after);

/* 0 if the user holds an alias that this server owns, and ENOENT if not. */
int store_holds_alias(const char *user, const char *alias);

/* The alias that the user has bound to the group, as a libre string. */
int store_bound_alias(char **alias, const char *user, const char *group);
/* E2BIG if the user has `limit` other bindings. */
int store_bind_alias(const char *user, const char *group, const char *alias, uint32_t limit);
int store_unbind_alias(const char *user, const char *group, const char *alias);
