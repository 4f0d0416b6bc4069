/* RFC 7519 7.2, for the tokens of an identity server elsewhere. */
#include "access_token.h"
#include "base/text.h"

/* `*fault` gets nearer to the truth with each key that comes nearer to fitting. */
static bool is_signed_by_one_of(const struct list *keys, const struct token *token,
				const char **fault)
{
	static const char bad_signature[] = "7.3/token-signature";

	for (const struct le *le = keys->head; le; le = le->next) {
		const struct key *key = le->data;

		if (key->id && token->key_id && str_cmp(key->id, token->key_id) != 0)
			continue;
		if (token_is_signed_by(token, &key->checker))
			return true;
		if (*fault != bad_signature)
			*fault = token_suits(token, &key->checker) ? bad_signature
								   : "7.3/token-algorithm";
	}
	return false;
}

static const char *check_claims(struct bearer *bearer, const struct token *token)
{
	const char *fault = token_check_times(token, tokens.leeway);

	if (tokens.issuer && str_cmp(token_text(token, "iss"), tokens.issuer) != 0)
		return "7.3/token-issuer";
	if (tokens.audience && !token_lists(token, "aud", tokens.audience))
		return "7.3/token-audience";
	return fault ? fault : token_bearer(bearer, token);
}

static int check(struct bearer *bearer, const struct token *token, const char **cause)
{
	*cause = "7.3/token-unknown-key";
	if (!is_signed_by_one_of(&tokens.keys, token, cause) &&
	    !is_signed_by_one_of(jwks_keys(), token, cause))
		return jwks_look_for(token->key_id) ? EAGAIN : ENOENT;
	*cause = check_claims(bearer, token);
	return *cause ? EACCES : 0;
}

int verification_run(struct bearer *bearer, const char *text, const char **cause)
{
	struct token token;

	*cause = token_read(&token, text_of(text));

	int err = *cause ? EACCES : check(bearer, &token, cause);

	token_clear(&token);
	return err;
}
