/*
 * Reading and checking a signed JWT (RFC 7515, RFC 7519). Debian's libjwt refuses the type at+jwt,
 * lacks PS256, does not say why it refuses, and reads the key anew for each token.
 */
#pragma once

#include <openssl/evp.h>

#include "call/tokens.h"
#include "web/json.h"

/* The claim that ties a token of this site's to its user's password. */
#define OUR_TOKEN_MARK "mcpttd_stamp"

struct token {
	json_t *header;
	json_t *claims;
	struct pl signed_part; /* borrowed */
	struct mbuf signature;
	const struct algorithm *algorithm;
	const char *key_id; /* may be NULL */
};

struct token_key {
	EVP_PKEY *key;
	char algorithms[sizeof("RS256 RS384 RS512 PS256 PS384 PS512")];
};

/* Each function that returns a string gives what is wrong, for the log, or NULL. */

/* End with token_clear either way. */
const char *token_read(struct token *token, struct pl text);
void token_clear(struct token *token);

/*
 * Takes `key` over, for the algorithm that is named, or else for `usual`, those of RSA's that it
 * may have. False if it is too weak or does not suit. The key decides, and never the token.
 */
bool token_key_set(struct token_key *checker, EVP_PKEY *key, struct pl named, const char *usual);
bool token_suits(const struct token *token, const struct token_key *key);
bool token_is_signed_by(const struct token *token, const struct token_key *key);

/* NULL unless the claim is a string. */
const char *token_text(const struct token *token, const char *claim);

/* Whether the claim is that string, or an array that has it. */
bool token_lists(const struct token *token, const char *claim, const char *wanted);

const char *token_check_times(const struct token *token, uint32_t leeway_seconds);

/* TS 33.180 annex B: its user and its scopes. */
const char *token_bearer(struct bearer *bearer, const struct token *token);
