/* RFC 7519 7.2, with the claims of TS 33.180 annex B. */
#include <stdlib.h>
#include <string.h>

#include "access_token.h"
#include "base/clock.h"
#include "base/identity.h"
#include "base/text.h"

enum {
	TOKEN_MAX = 8192,
	CLAIM_BUCKETS = 16,
	CLAIM_DEPTH_MAX = 16,
};

/* NULL unless one of the keys has signed it, with that key's algorithm. */
static jwt_t *decode(const char *token)
{
	for (struct le *le = tokens.keys.head; le && strlen(token) <= TOKEN_MAX; le = le->next) {
		const struct key *key = le->data;
		jwt_t *jwt = NULL;

		if (!jwt_decode(&jwt, token, (const unsigned char *)key->pem,
				(int)strlen(key->pem)) &&
		    jwt_get_alg(jwt) == key->algorithm)
			return jwt;
		jwt_free(jwt);
	}
	return NULL;
}

static const char *string_of(const struct odict_entry *claim)
{
	return claim && claim->type == ODICT_STRING ? claim->u.str : NULL;
}

/* With `by_word`, it is a list with spaces between. */
static bool string_has(const struct odict_entry *claim, const char *wanted, bool by_word)
{
	for (struct pl rest = text_of(string_of(claim)); rest.l;) {
		struct pl item = text_cut(&rest, by_word ? ' ' : '\0');

		if (!pl_strcmp(&item, wanted))
			return true;
	}
	return false;
}

/* A claim that is a string, or an array of strings. */
static bool claim_has(const struct odict *claims, const char *name, const char *wanted,
		      bool by_word)
{
	const struct odict_entry *claim = odict_lookup(claims, name);
	struct le *le = claim && claim->type == ODICT_ARRAY ? claim->u.odict->lst.head : NULL;

	while (le && !string_has(le->data, wanted, by_word))
		le = le->next;
	return le || string_has(claim, wanted, by_word);
}

/* From now until a NumericDate. One that is missing is long past. */
static double seconds_until(const struct odict *claims, const char *name)
{
	const struct odict_entry *claim = odict_lookup(claims, name);
	double time = !claim			    ? 0
		      : claim->type == ODICT_INT    ? (double)claim->u.integer
		      : claim->type == ODICT_DOUBLE ? claim->u.dbl
						    : 0;

	return time - (double)clock_wall_ms() / 1000;
}

static const char *find_fault(const struct odict *claims)
{
	if (!string_has(odict_lookup(claims, "iss"), tokens.issuer, false))
		return "7.3/token-issuer";
	if (!claim_has(claims, "aud", tokens.audience, false))
		return "7.3/token-audience";
	if (seconds_until(claims, "exp") + tokens.leeway <= 0)
		return "7.3/token-expired";
	if (seconds_until(claims, "nbf") > tokens.leeway)
		return "7.3/token-not-yet-valid";
	/* The second is Release 13's. */
	if (!claim_has(claims, "scope", "3gpp:mc:ptt_service", true) &&
	    !claim_has(claims, "scope", "3gpp:mcptt:ptt_server", true))
		return "7.3/token-scope";
	return NULL;
}

int verification_run(char **user, const char *token, const char **cause)
{
	jwt_t *jwt = decode(token);
	char *json = jwt ? jwt_get_grants_json(jwt, NULL) : NULL;
	struct odict *claims = NULL;
	const char *fault = !json || json_decode_odict(&claims, CLAIM_BUCKETS, json, strlen(json),
						       CLAIM_DEPTH_MAX)
				    ? "7.3/token-signature"
				    : find_fault(claims);
	int err = fault ? EACCES
			: identity_read(user, text_of(string_of(odict_lookup(claims, "mcptt_id"))));

	if (fault)
		*cause = fault;
	mem_deref(claims);
	free(json);
	jwt_free(jwt);
	return err == EBADMSG ? EACCES : err;
}
