/* A block, a deletion or a new password ends a user's tokens, though their time has not run out. */
#include <openssl/hmac.h>
#include <string.h>

#include "base/errors.h"
#include "base/text.h"
#include "call/bindings.h"
#include "call/review.h"
#include "identity.h"
#include "store/store.h"

int revocation_stamp(char stamp[STAMP_SIZE], const struct signing_key *key, const char *user,
		     int64_t password_mark)
{
	uint8_t sum[EVP_MAX_MD_SIZE];
	char *text = NULL;
	int err = re_sdprintf(&text, "%lld %s", (long long)password_mark, user);

	if (!err && !HMAC(EVP_sha256(), key->pem, (int)strlen(key->pem), (const uint8_t *)text,
			  strlen(text), sum, NULL))
		err = ENOMEM;
	re_snprintf(stamp, STAMP_SIZE, "%w", sum, err ? 0 : (size_t)STAMP_SIZE / 2);
	mem_deref(text);
	return err;
}

static int check_user(const char *user, const struct token *token, const struct signing_key *key,
		      const char **cause)
{
	char stamp[STAMP_SIZE];
	int64_t ended_at;
	int64_t mark;
	int err = FIRST_ERROR(store_tokens_ended_at(&ended_at, user),
			      store_password_mark(&mark, user));

	if (err || (err = revocation_stamp(stamp, key, user, mark)))
		return err;
	if (json_number_value(json_object_get(token->claims, ISSUED_MS_CLAIM)) <= (double)ended_at)
		*cause = "7.3/token-revoked";
	else if (strcmp(stamp, token_text(token, OUR_TOKEN_MARK)) != 0)
		*cause = mark ? "7.3/token-of-old-password" : "7.3/token-revoked";
	return *cause ? EACCES : 0;
}

static int check(struct bearer *bearer, const struct token *token, const char **cause)
{
	const struct signing_key *key = signing_keys_find(token->key_id);

	*cause = !key					     ? "7.3/token-unknown-key"
		 : !token_is_signed_by(token, &key->checker) ? "7.3/token-signature"
		 : !token_text(token, OUR_TOKEN_MARK)	     ? "7.3/token-is-no-access-token"
							     : token_check_times(token, 0);
	if (!*cause)
		*cause = token_bearer(bearer, token);
	return !key ? ENOENT : *cause ? EACCES : check_user(bearer->user, token, key, cause);
}

int revocation_verify(struct bearer *bearer, const char *text, const char **cause)
{
	struct token token;

	*cause = token_read(&token, text_of(text));

	int err = *cause ? EACCES : check(bearer, &token, cause);

	token_clear(&token);
	return err;
}

static int list_holders(struct uri_list **batch, const char *after, const void *unused)
{
	(void)unused;
	return store_token_holders(batch, after);
}

/* So that no token comes back to life with its user, or with an old password. The core sees to
 * blocks. */
static int review_holder(const char *user, const void *unused)
{
	int64_t mark;
	int err = store_password_mark(&mark, user);

	(void)unused;
	if (err || mark)
		return err ? err : store_prune_refresh_tokens(user, mark);
	err = store_write_begin();
	return store_write_end(err ? err : store_end_tokens(user));
}

static struct review review = {list_holders, review_holder};

static void on_profiles_edited(void)
{
	review_start(&review, 0);
}

void revocation_open(void)
{
	static struct binding_observer observer = {.on_profiles_edited = on_profiles_edited};

	bindings_observe(&observer);
}

void revocation_close(void)
{
	review_stop(&review);
}
