/* What the files of the module `access-token` share. */
#pragma once

#include "base/config.h"
#include "web/token.h"

/* A libre object. */
struct key {
	struct le le;
	struct token_key checker;
	char *id; /* NULL for one that is tried for any token */
};

struct token_settings {
	struct list keys;
	char *jwks; /* these four may be NULL */
	char *jwks_authorities;
	char *issuer;
	char *audience;
	uint32_t leeway;
};

extern struct token_settings tokens;

/* keys.c */
/* "FILE" or "RS512 FILE", into a list of struct key. */
config_reader keys_read;
/* Appends those of a JWKS (RFC 7517) that can check a signature. EBADMSG if it is none. */
int keys_read_set(struct list *keys, struct pl text);

/* jwks.c */
void jwks_open(void);
void jwks_close(void);
const struct list *jwks_keys(void);
/* If no key has that ID, fetches them anew, unless that is too soon. Returns whether it is at it.
 */
bool jwks_look_for(const char *key_id);

/* held_requests.c: those that wait for the keys. */
bool held_requests_keep(const struct sip_msg *request);
void held_requests_resume(void);
void held_requests_drop(void);

/* verification.c: as struct token_issuer has it. */
int verification_run(struct bearer *bearer, const char *text, const char **cause);
