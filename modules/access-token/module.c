/* Service authorisation by a signed JWT (TS 24.379 7.3). */
#include "call/module.h"
#include "access_token.h"
#include "base/text.h"
#include "call/bindings.h"
#include "call/services.h"
#include "web/addresses.h"
#include "web/fetch.h"

struct token_settings tokens;

static int read_text(void *field, const struct config_value *value, struct problem *expected)
{
	(void)expected;
	return text_store(field, value->text);
}

/* A "/" at its end is part of it. */
static int read_jwks(void *field, const struct config_value *value, struct problem *expected)
{
	int err = web_read_url(field, value, expected);

	return err ? err : fetches_open(expected) ? EINVAL : text_store(field, value->text);
}

#define LIVE(field) CONFIG_LIVE(struct token_settings, field)

static const struct config_key keys[] = {
	{"token_key", keys_read, LIVE(keys), .repeatable = true, .clear = config_clear_list},
	{"token_jwks", read_jwks, LIVE(jwks), .clear = config_clear_object},
	{"token_jwks_ca", web_read_authorities, LIVE(jwks_authorities),
	 .clear = config_clear_object},
	{"token_issuer", read_text, LIVE(issuer), .clear = config_clear_object},
	{"token_audience", read_text, LIVE(audience), .clear = config_clear_object},
	{"token_leeway", config_read_number, LIVE(leeway), "30", 0, 600},
	{0},
};

static int verify_for_service(char **user, const char *token, const char **cause)
{
	struct bearer bearer;
	int err = tokens_verify(&bearer, token, cause);

	if (!err && !(bearer.scopes & SCOPE_SERVICE)) {
		*cause = "7.3/token-scope";
		err = EACCES;
	}
	SHARE(*user, bearer.user);
	mem_deref(bearer.user);
	return err;
}

static int start(void)
{
	static struct token_issuer issuer = {.verify = verification_run};

	tokens_add_issuer(&issuer);
	verify_token = verify_for_service;
	services_set_usher(held_requests_keep);
	return 0;
}

static int check(struct problem *problem)
{
	if (tokens.keys.head || tokens.jwks || tokens_are_issued_here())
		return 0;
	return problem_set(problem, EINVAL,
			   "the key \"token_key\" is missing; token_jwks or the module identity "
			   "would do too");
}

static int open_keys(struct problem *problem)
{
	(void)problem;
	jwks_open();
	return 0;
}

static void stop(void)
{
	held_requests_drop();
	jwks_close();
	list_flush(&tokens.keys);
	mem_deref(tokens.jwks);
	mem_deref(tokens.jwks_authorities);
	mem_deref(tokens.issuer);
	mem_deref(tokens.audience);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &tokens,
	.start = start,
	.stop = stop,
	.open = open_keys,
	.check = check,
};
