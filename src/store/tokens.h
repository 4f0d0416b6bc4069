/* The keys that sign tokens, the refresh tokens, and whose tokens have been ended. */
#pragma once

#include "wire/uri_list.h"

/* Those that still count, the newest first. `expires_at` is 0 for that one. */
typedef int(signing_key_visitor)(const char *pem, int64_t expires_at, void *arg);
int store_signing_keys(signing_key_visitor *visit, void *arg);

/* The earlier ones count until `others_end_at` at the latest. */
int store_add_signing_key(const char *pem, int64_t others_end_at);

/* What a user has granted a client by signing in. Its strings are libre strings. */
struct grant {
	char *user;
	char *client;
	char *scope;
	int64_t password_mark;
};

void grant_clear(struct grant *grant);

/* ENOENT also if it has expired. */
int store_refresh_token(struct grant *grant, const char *hash);

/* Also renews one. Of the user's, only the `kept` that last longest stay. */
int store_put_refresh_token(const char *hash, const struct grant *grant, int64_t expires_at,
			    uint32_t kept);

/* Deletes those of the user's that have expired, or are from another password. */
int store_prune_refresh_tokens(const char *user, int64_t password_mark);

/* Lists a batch of the users who have any, in order, from after `after`. */
int store_token_holders(struct uri_list **users, const char *after);

/* Ends all tokens that the user has now. The second gives the time of that, or 0. */
int store_end_tokens(const char *user);
int store_tokens_ended_at(int64_t *time, const char *user);
