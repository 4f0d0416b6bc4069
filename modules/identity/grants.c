/* The token endpoint: a code (RFC 6749 4.1.3, RFC 7636 4.6), or a refresh token (RFC 6749 6). */
#include <openssl/sha.h>
#include <string.h>

#include "base/clock.h"
#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "identity.h"
#include "store/store.h"
#include "store/users.h"

enum {
	VERIFIER_MIN = 43,
	VERIFIER_MAX = 128,
	REFRESH_TOKENS_MAX = 32, /* of one user */
};

struct asking {
	struct web_request *http;
	char *grant_type;
	char *client;
	char *code;
	char *redirect_uri;
	char *verifier;
	char *refresh_token;
	char *scope;
};

/* Each function that returns an errno leaves the response to its caller if that is not 0. */
static int refuse(const struct asking *asking, const char *error, const char *why)
{
	log_sparingly(LOG_INFO, "token-refused source=%j error=%s cause=\"%s\"",
		      &asking->http->source, error, why);
	web_respond_with(asking->http,
			 (struct web_response){400, "Cache-Control: no-store", "application/json"},
			 "{\"error\":\"%s\",\"error_description\":\"%s\"}\n", error, why);
	return 0;
}

static bool meets_challenge(const char *verifier, const char *challenge)
{
	uint8_t sum[SHA256_DIGEST_LENGTH];
	char text[SECRET_TEXT_SIZE];
	size_t length = str_len(verifier);

	if (length < VERIFIER_MIN || length > VERIFIER_MAX)
		return false;
	SHA256((const uint8_t *)verifier, length, sum);
	re_snprintf(text, sizeof(text), "%H", base64url_print,
		    &(struct pl){(const char *)sum, sizeof(sum)});
	return strncmp(text, challenge, sizeof(text) - 1) == 0;
}

/* `*fault` is NULL if the grant still holds. */
static int judge(const char **fault, const struct grant *grant, const struct asking *asking)
{
	struct user *user = NULL;
	int64_t mark = 0;
	int err = store_user_by_id(&user, grant->user);

	if (!err)
		err = store_password_mark(&mark, grant->user);
	*fault = asking->client && strcmp(asking->client, grant->client) != 0
			 ? "it is another client's"
		 : !user || user->is_blocked	? "the user is blocked or deleted"
		 : mark != grant->password_mark ? "the password has changed"
						: NULL;
	mem_deref(user);
	return err == ENOENT ? 0 : err;
}

static int keep_refresh_token(const char *token, const struct grant *grant)
{
	char hash[DIGEST_TEXT_SIZE];
	int64_t expires_at = clock_wall_ms() + identity_settings.refresh_days * 86400000LL;
	int err = digest_sum(hash, DIGEST_SHA256, "%s", token);

	if (err)
		return err;
	err = store_write_begin();
	return store_write_end(
		err ? err : store_put_refresh_token(hash, grant, expires_at, REFRESH_TOKENS_MAX));
}

static int redeem(const struct asking *asking, const struct code *code)
{
	char refresh_token[SECRET_TEXT_SIZE];
	const char *fault;
	int64_t ended_at;

	if (!code)
		return refuse(asking, "invalid_grant", "the code is unknown, spent or too old");
	if (str_cmp(asking->redirect_uri, code->request->redirect_uri) != 0)
		return refuse(asking, "invalid_grant", "redirect_uri differs");
	if (!meets_challenge(asking->verifier, code->request->challenge))
		return refuse(asking, "invalid_grant", "code_verifier does not fit");

	int err = FIRST_ERROR(judge(&fault, &code->grant, asking),
			      store_tokens_ended_at(&ended_at, code->grant.user),
			      codes_make_secret(refresh_token));

	if (!err && ended_at > code->issued_ms && ended_at <= clock_wall_ms())
		fault = "the user has been blocked since";
	if (!err && fault)
		return refuse(asking, "invalid_grant", fault);
	/* A full disk must not keep a handset from starting, so it then gets no refresh token. */
	if (!err)
		issuing_respond(asking->http, &code->grant, code,
				keep_refresh_token(refresh_token, &code->grant) ? NULL
										: refresh_token);
	return err;
}

static int take_code(const struct asking *asking)
{
	struct code *code = codes_spend(asking->code);
	int err = redeem(asking, code);

	mem_deref(code);
	return err;
}

/* The refresh token stays the same, so a response that is lost on the air costs nothing. */
static int renew(const struct asking *asking, struct grant *grant)
{
	unsigned wanted = scopes_read(text_of(asking->scope));
	const char *fault;
	int err = judge(&fault, grant, asking);

	if (err || fault)
		return err ? err : refuse(asking, "invalid_grant", fault);
	if (asking->scope && (!wanted || (wanted & ~scopes_read(text_of(grant->scope)))))
		return refuse(asking, "invalid_scope", "that scope was not granted");
	keep_refresh_token(asking->refresh_token, grant);
	log_line(LOG_DEBUG, "token-renewed user=%s", grant->user);
	if (asking->scope) {
		grant->scope = mem_deref(grant->scope);
		err = re_sdprintf(&grant->scope, "%H", scopes_print_known, asking->scope);
	}
	if (!err)
		issuing_respond(asking->http, grant, NULL, asking->refresh_token);
	return err;
}

static int take_refresh_token(const struct asking *asking)
{
	char hash[DIGEST_TEXT_SIZE];
	struct grant grant = {0};
	int err = digest_sum(hash, DIGEST_SHA256, "%s", asking->refresh_token);

	if (!err)
		err = store_refresh_token(&grant, hash);
	if (err == ENOENT)
		err = refuse(asking, "invalid_grant", "the refresh token is unknown or has ended");
	else if (!err)
		err = renew(asking, &grant);
	grant_clear(&grant);
	return err;
}

static int take(const struct asking *asking)
{
	bool has_code = str_cmp(asking->grant_type, "authorization_code") == 0;

	if (asking->grant_type && !has_code && strcmp(asking->grant_type, "refresh_token") != 0)
		return refuse(asking, "unsupported_grant_type",
			      "grant_type must be authorization_code or refresh_token");
	if (!asking->grant_type || !(has_code ? asking->code : asking->refresh_token))
		return refuse(asking, "invalid_request", "grant_type or the grant is missing");
	return has_code ? take_code(asking) : take_refresh_token(asking);
}

void grants_serve(struct web_request *http)
{
	struct asking asking = {http};
	const struct {
		const char *name;
		char **value;
	} fields[] = {
		{"grant_type", &asking.grant_type},
		{"client_id", &asking.client},
		{"code", &asking.code},
		{"redirect_uri", &asking.redirect_uri},
		{"code_verifier", &asking.verifier},
		{"refresh_token", &asking.refresh_token},
		{"scope", &asking.scope},
	};
	int err = 0;

	for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
		error_keep(&err, web_field(fields[i].value, http->body, fields[i].name));
	if (strcmp(http->method, "POST") != 0)
		web_refuse(http, 405, "Allow: POST", "Use POST here.");
	else if (err == EBADMSG)
		refuse(&asking, "invalid_request", "a field is damaged, or is there twice");
	else if (err || take(&asking))
		web_refuse(http, 503, "Retry-After: 5", "No token can be issued just now.");
	for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
		mem_deref(*fields[i].value);
}
