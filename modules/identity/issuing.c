/* The tokens themselves (TS 33.180 B.2), which the worker signs. */
#include <jwt.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/errors.h"
#include "base/text.h"
#include "identity.h"
#include "store/users.h"

struct issue {
	struct work work;
	struct web_request *http;
	struct signing_key *key;
	json_t *access_claims;
	json_t *id_claims; /* NULL for no ID token */
	json_t *response;
	char *body; /* from malloc; NULL on failure */
};

static void issue_destroy(void *arg)
{
	struct issue *issue = arg;

	mem_deref(issue->key);
	json_decref(issue->access_claims);
	json_decref(issue->id_claims);
	json_decref(issue->response);
	free(issue->body);
}

static bool add_signed(struct issue *issue, const char *name, const json_t *claims)
{
	const struct signing_key *key = issue->key;
	char *text = json_dumps(claims, JSON_COMPACT);
	jwt_t *jwt = NULL;
	char *token =
		text && !jwt_new(&jwt) && !jwt_add_grants_json(jwt, text) &&
				!jwt_add_header(jwt, "kid", key->id) &&
				!jwt_set_alg(jwt, JWT_ALG_RS256, (const unsigned char *)key->pem,
					     (int)strlen(key->pem))
			? jwt_encode_str(jwt)
			: NULL;
	bool is_added = token && !json_object_set_new(issue->response, name, json_string(token));

	free(token);
	free(text);
	jwt_free(jwt);
	return is_added;
}

static void sign(void *arg)
{
	struct issue *issue = arg;

	if (add_signed(issue, "access_token", issue->access_claims) &&
	    (!issue->id_claims || add_signed(issue, "id_token", issue->id_claims)))
		issue->body = json_dumps(issue->response, JSON_COMPACT);
}

static void finish(void *arg)
{
	struct issue *issue = arg;

	if (issue->body)
		issue->http->respond(
			issue->http,
			&(struct web_response){200, "Cache-Control: no-store\nPragma: no-cache",
					       "application/json", text_of(issue->body)});
	else
		web_refuse(issue->http, 503, "Retry-After: 5", "No token can be issued just now.");
	mem_deref(issue);
}

/* Takes `more` over. NULL on failure. */
static json_t *claims_about(const char *user, const char *audience, json_t *more)
{
	json_int_t now = clock_wall_ms() / 1000;
	json_t *claims = json_pack("{ss ss ss ss sI sI}", "iss", identity_issuer, "sub", user,
				   "mcptt_id", user, "aud", audience, "iat", now, "exp",
				   now + identity_settings.token_lifetime);

	if (json_object_update(claims, more)) {
		json_decref(claims);
		claims = NULL;
	}
	json_decref(more);
	return claims;
}

static int write_access_claims(struct issue *issue, const struct grant *grant)
{
	char stamp[STAMP_SIZE];
	char id[SECRET_TEXT_SIZE];
	int64_t ended_at;
	int err =
		FIRST_ERROR(revocation_stamp(stamp, issue->key, grant->user, grant->password_mark),
			    store_tokens_ended_at(&ended_at, grant->user), codes_make_secret(id));

	if (err)
		return err;
	issue->access_claims = claims_about(
		grant->user, web_service->url,
		json_pack("{ss ss ss# ss sI}", "client_id", grant->client, "scope", grant->scope,
			  "jti", id, 16, OUR_TOKEN_MARK, stamp, ISSUED_MS_CLAIM,
			  (json_int_t)MAX(clock_wall_ms(), ended_at + 1)));
	return issue->access_claims ? 0 : ENOMEM;
}

/* With no client_id, which one client takes for its MCPTT client ID. */
static int write_id_claims(struct issue *issue, const struct code *code)
{
	struct user *user = NULL;
	int err = store_user_by_id(&user, code->grant.user);

	if (err)
		return err;
	issue->id_claims = claims_about(user->id, code->grant.client,
					json_pack("{ss ss sI ss*}", "sip_uri", user->sip_uri, "acr",
						  PASSWORD_ACR, "auth_time",
						  (json_int_t)code->issued_ms / 1000, "nonce",
						  code->request->nonce));
	mem_deref(user);
	return issue->id_claims ? 0 : ENOMEM;
}

void issuing_respond(struct web_request *http, const struct grant *grant, const struct code *code,
		     const char *refresh_token)
{
	struct issue *issue = mem_alloc(sizeof(*issue), issue_destroy);

	if (!issue) {
		http->respond(http, &(struct web_response){500});
		return;
	}
	*issue = (struct issue){{sign, finish, issue}, http, mem_ref(signing_keys_newest())};
	issue->response = json_pack("{ss sI ss ss*}", "token_type", "Bearer", "expires_in",
				    (json_int_t)identity_settings.token_lifetime, "scope",
				    grant->scope, "refresh_token", refresh_token);

	int err = issue->response ? write_access_claims(issue, grant) : ENOMEM;

	if (!err && code && (scopes_read(text_of(grant->scope)) & SCOPE_OPENID))
		err = write_id_claims(issue, code);
	if (err || worker_submit(identity_worker, &issue->work))
		finish(issue);
}
