/* What the files of the module `identity` share. */
#pragma once

#include "base/config.h"
#include "base/worker.h"
#include "call/web_service.h"
#include "store/tokens.h"
#include "web/addresses.h"
#include "web/token.h"

#define PASSWORD_ACR "3gpp:acr:password"
#define ISSUED_MS_CLAIM "mcpttd_issued_ms"

enum {
	SECRET_TEXT_SIZE = 44, /* 256 bits in base64url */
	STAMP_SIZE = 17,
	TOKEN_LIFETIME_MAX = 86400,
};

extern struct identity_settings {
	struct list clients;
	bool has_default_clients;
	uint32_t token_lifetime;
	uint32_t refresh_days;
} identity_settings;

/* module.c */
extern struct worker *identity_worker;
extern char identity_issuer[WEB_URL_SIZE + sizeof(IDENTITY_PATH)];

/* clients.c */
config_reader clients_read;
bool clients_may_redirect(const char *client, const char *uri);

/* requests.c: an authentication request (OpenID Connect Core 3.1.2.1). A libre object. */
struct sign_in_request {
	char *client;
	char *redirect_uri;
	char *response_type;
	char *scope;
	char *state;
	char *nonce;
	char *challenge;
	char *challenge_method;
	char *prompt;
	char *object; /* these two are not supported */
	char *object_uri;
};

/* EBADMSG if a field is there twice, or is too long. */
int requests_read(struct sign_in_request **request, struct pl form);
/* RFC 6749 4.1.2.1: the error that the client is to get, or NULL. */
const char *requests_find_error(const struct sign_in_request *request, const char **description);
/* For "%H": as a form's hidden inputs. */
int requests_print_inputs(struct re_printf *pf, const struct sign_in_request *request);

/* pages.c. The response's status and further headers are in `response`. */
void pages_show_form(struct web_request *http, struct web_response response,
		     const struct sign_in_request *request, const char *name,
		     const char *complaint);
void pages_show_refusal(struct web_request *http, const char *why);

/* sign_in.c: the authorisation endpoint. */
void sign_in_serve(struct web_request *http);

/* codes.c. A libre object. */
struct code {
	struct le le;
	char text[SECRET_TEXT_SIZE];
	struct grant grant;
	struct sign_in_request *request;
	int64_t issued_ms;
};

int codes_make_secret(char text[SECRET_TEXT_SIZE]);
/* `*code` is borrowed. */
int codes_issue(const struct code **code, struct sign_in_request *request, char *user);
/* The caller gets the reference. NULL if it is unknown, spent or too old. */
struct code *codes_spend(const char *text);
void codes_close(void);

/* grants.c: the token endpoint. */
void grants_serve(struct web_request *http);

/* issuing.c: responds with tokens. `code` and `refresh_token` may be NULL. */
void issuing_respond(struct web_request *http, const struct grant *grant, const struct code *code,
		     const char *refresh_token);

/* signing_keys.c. A libre object. */
struct signing_key {
	struct le le;
	char id[SECRET_TEXT_SIZE];
	char *pem;
	struct token_key checker;
	int64_t expires_at; /* 0 for the one that signs */
};

int signing_keys_open(struct problem *problem);
void signing_keys_close(void);
struct signing_key *signing_keys_newest(void);
const struct signing_key *signing_keys_find(const char *id);
/* For "%H": as a JWKS. */
int signing_keys_print(struct re_printf *pf, void *unused);

/* revocation.c: whether a user's tokens still hold. */
void revocation_open(void);
void revocation_close(void);
/* Tells a password from the next, and tells nobody else anything about it. */
int revocation_stamp(char stamp[STAMP_SIZE], const struct signing_key *key, const char *user,
		     int64_t password_mark);
/* As struct token_issuer has it. */
int revocation_verify(struct bearer *bearer, const char *text, const char **cause);
