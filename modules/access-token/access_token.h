/* What the files of the module `access-token` share. */
#pragma once

#include <jwt.h>

#include "base/config.h"

struct key {
	struct le le;
	jwt_alg_t algorithm;
	char *pem; /* the public key alone */
};

struct token_settings {
	struct list keys;
	char *issuer;
	char *audience;
	uint32_t leeway;
};

extern struct token_settings tokens;

/* keys.c: "FILE" or "RS512 FILE", into a list of struct key. */
config_reader keys_read;

/* verification.c: a token_verifier. */
int verification_run(char **user, const char *token, const char **cause);
