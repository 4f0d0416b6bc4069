/* Whose access token it is. Modules add the issuers whose tokens count. */
#pragma once

#include "wire/scopes.h"

enum {
	TOKEN_MAX = 16384
};

struct bearer {
	char *user; /* the MCPTT ID, as a libre string */
	unsigned scopes;
};

struct token_issuer {
	struct le le;
	bool is_this_site;
	/*
	 * EACCES for a token of its own that does not hold, ENOENT for one that it has not signed,
	 * and EAGAIN while it is getting the key. Each comes with a cause for the log.
	 */
	int (*verify)(struct bearer *bearer, const char *token, const char **cause);
};

/* `issuer` is kept. */
void tokens_add_issuer(struct token_issuer *issuer);

bool tokens_are_issued_here(void);

/*
 * 0 if the token holds and names a user who is not blocked. Otherwise EACCES or EAGAIN with a
 * cause, or another errno. The caller releases `bearer->user` either way.
 */
int tokens_verify(struct bearer *bearer, const char *token, const char **cause);
