#include "client/mcptt/sign_in.h"

#include <openssl/sha.h>
#include <string.h>

#include "base/errors.h"
#include "base/identity.h"
#include "base/text.h"
#include "client/mcptt/login_form.h"
#include "web/token.h"
#include "wire/web.h"

#define CLIENT "mcptt-client"
/* Nothing listens there: the redirection is read, and not followed. */
#define REDIRECT_URI "http://127.0.0.1/signed-in"

enum {
	RESPONSE_MAX = 262144,
	SECRET_SIZE = 44,
	RETRY_MS = 5000,
	SOON_MS = 1000,
	USUAL_LIFETIME = 3600,
};

struct sign_in {
	struct sign_in_setup setup; /* it owns the name and the password */
	struct signed_in result;
	char *refresh_token;
	char verifier[SECRET_SIZE];
	char state[SECRET_SIZE]; /* and the nonce */
	struct fetch *fetch;
	struct tmr timer;
};

static tmr_h renew;

static void fail(struct sign_in *sign_in, int err, const char *format, ...)
{
	char why[512];
	va_list arguments;

	va_start(arguments, format);
	re_vsnprintf(why, sizeof(why), format, arguments);
	va_end(arguments);
	sign_in->fetch = mem_deref(sign_in->fetch);
	if (sign_in->result.access_token && err != EACCES)
		tmr_start(&sign_in->timer, RETRY_MS, renew, sign_in);
	sign_in->setup.on_outcome(err, why, sign_in->setup.arg);
}

static void fail_at(struct sign_in *sign_in, const struct fetched *fetched)
{
	if (fetched->status)
		fail(sign_in, EPROTO, "the identity server refuses (%u)", fetched->status);
	else
		fail(sign_in, EHOSTUNREACH, "the identity server cannot be reached: %s",
		     fetched->fault);
}

/* `form` may be NULL. */
static int ask(struct sign_in *sign_in, const char *url, const char *form, fetch_handler *on_done)
{
	sign_in->fetch = mem_deref(sign_in->fetch);
	return fetch_start(&sign_in->fetch,
			   &(struct fetch_plan){url, RESPONSE_MAX, on_done, sign_in, .form = form,
						.authorities = sign_in->setup.authorities});
}

static const char *text_in(const json_t *object, const char *name)
{
	return json_string_value(json_object_get(object, name));
}

/* OpenID Connect Core 3.1.3.7: it has come straight from the token endpoint, so TLS vouches for it.
 */
static int take_id_token(struct sign_in *sign_in, const char *text)
{
	struct signed_in *result = &sign_in->result;
	struct token token;
	int err =
		token_read(&token, text_of(text)) || !token_lists(&token, "aud", CLIENT) ||
				str_cmp(token_text(&token, "nonce"), sign_in->state) != 0
			? EBADMSG
			: identity_read(&result->mcptt_id, text_of(token_text(&token, "mcptt_id")));

	if (!err && identity_read(&result->sip_uri, text_of(token_text(&token, "sip_uri"))))
		SHARE(result->sip_uri, result->mcptt_id);
	token_clear(&token);
	return err;
}

static int take_tokens(struct sign_in *sign_in, const json_t *response)
{
	double lifetime = json_number_value(json_object_get(response, "expires_in"));
	struct pl access_token = text_of(text_in(response, "access_token"));
	int err = !access_token.l || strpbrk(access_token.p, " \r\n") ? EBADMSG
		  : sign_in->result.mcptt_id
			  ? 0
			  : take_id_token(sign_in, text_in(response, "id_token"));

	if (!err && text_in(response, "refresh_token"))
		err = text_store(&sign_in->refresh_token,
				 text_of(text_in(response, "refresh_token")));
	if (!(lifetime >= 2 && lifetime <= UINT32_MAX))
		lifetime = USUAL_LIFETIME;
	if (!err)
		tmr_start(&sign_in->timer, (uint64_t)(lifetime * 500), renew, sign_in);
	return err ? err : text_store(&sign_in->result.access_token, access_token);
}

static void on_tokens(const struct fetched *fetched, void *arg)
{
	struct sign_in *sign_in = arg;
	json_t *response =
		fetched->body.l ? json_loadb(fetched->body.p, fetched->body.l, 0, NULL) : NULL;
	bool has_ended = str_cmp(text_in(response, "error"), "invalid_grant") == 0;
	int err = fetched->status == 200 ? take_tokens(sign_in, response) : EPROTO;

	json_decref(response);
	sign_in->fetch = mem_deref(sign_in->fetch);
	if (has_ended && sign_in->refresh_token) {
		sign_in->refresh_token = mem_deref(sign_in->refresh_token);
		renew(sign_in);
	} else if (fetched->status != 200) {
		fail_at(sign_in, fetched);
	} else if (err) {
		fail(sign_in, err, "the identity server's tokens cannot be read");
	} else {
		sign_in->setup.on_outcome(0, NULL, sign_in->setup.arg);
	}
}

/* `format` gives the fields after client_id. */
static int ask_for_tokens(struct sign_in *sign_in, const char *format, ...)
{
	struct mbuf form = {0};
	va_list arguments;

	va_start(arguments, format);
	int err = mbuf_write_str(&form, "client_id=" CLIENT "&");

	error_keep(&err, mbuf_vprintf(&form, format, arguments));
	va_end(arguments);
	error_keep(&err, mbuf_write_u8(&form, 0));
	if (!err)
		err = ask(sign_in, sign_in->setup.site->token_endpoint, (const char *)form.buf,
			  on_tokens);
	mbuf_reset(&form);
	return err;
}

static void on_redirection(const struct fetched *fetched, void *arg)
{
	struct sign_in *sign_in = arg;
	struct pl query = fetched->location;
	char *state = NULL;
	char *code = NULL;

	if (text_skip(&query, REDIRECT_URI "?")) {
		web_field(&code, query, "code");
		web_field(&state, query, "state");
	}
	if (fetched->status == 429)
		fail(sign_in, EAGAIN, "there were too many wrong tries; wait half a minute");
	else if (fetched->status == 200 || fetched->status == 401 || fetched->status == 403)
		fail(sign_in, EACCES, "the name or the password is wrong, or the user is blocked");
	else if (!code || str_cmp(state, sign_in->state) != 0)
		fail_at(sign_in, fetched);
	else if (ask_for_tokens(
			 sign_in,
			 "grant_type=authorization_code&code=%H&redirect_uri=%H&code_verifier=%s",
			 web_escape, code, web_escape, REDIRECT_URI, sign_in->verifier))
		fail(sign_in, ENOMEM, "out of memory");
	mem_deref(state);
	mem_deref(code);
}

static void on_form(const struct fetched *fetched, void *arg)
{
	struct sign_in *sign_in = arg;
	const struct sign_in_setup *setup = &sign_in->setup;
	char *form = NULL;
	char *url = NULL;

	if (fetched->status != 200)
		fail_at(sign_in, fetched);
	else if (login_form_fill(&url, &form, fetched->body, setup->site->authorisation_endpoint,
				 setup->name, setup->password))
		fail(sign_in, EBADMSG, "the identity server's page has no form for a password");
	else if (ask(sign_in, url, form, on_redirection))
		fail(sign_in, ENOMEM, "out of memory");
	mem_deref(form);
	mem_deref(url);
}

static void make_secret(char text[SECRET_SIZE])
{
	uint8_t bytes[32];

	rand_bytes(bytes, sizeof(bytes));
	re_snprintf(text, SECRET_SIZE, "%H", base64url_print,
		    &(struct pl){(const char *)bytes, sizeof(bytes)});
}

static int ask_for_form(struct sign_in *sign_in)
{
	const char *endpoint = sign_in->setup.site->authorisation_endpoint;
	uint8_t challenge[SHA256_DIGEST_LENGTH];
	char scope[256];
	char *url = NULL;

	make_secret(sign_in->verifier);
	make_secret(sign_in->state);
	SHA256((const uint8_t *)sign_in->verifier, strlen(sign_in->verifier), challenge);
	re_snprintf(scope, sizeof(scope), "%H", scopes_print, &(unsigned){ALL_SCOPES});

	int err = re_sdprintf(&url,
			      "%s%cresponse_type=code&client_id=" CLIENT "&redirect_uri=%H&scope=%H"
			      "&state=%s&nonce=%s&acr_values=3gpp:acr:password&code_challenge=%H"
			      "&code_challenge_method=S256",
			      endpoint, strchr(endpoint, '?') ? '&' : '?', web_escape, REDIRECT_URI,
			      web_escape, scope, sign_in->state, sign_in->state, base64url_print,
			      &(struct pl){(const char *)challenge, sizeof(challenge)});

	if (!err)
		err = ask(sign_in, url, NULL, on_form);
	mem_deref(url);
	return err;
}

static void renew(void *arg)
{
	struct sign_in *sign_in = arg;

	if (sign_in->refresh_token
		    ? ask_for_tokens(sign_in, "grant_type=refresh_token&refresh_token=%H",
				     web_escape, sign_in->refresh_token)
		    : ask_for_form(sign_in))
		fail(sign_in, ENOMEM, "out of memory");
}

/* One that has been refused has no timer, and stays refused. */
void sign_in_renew_soon(struct sign_in *sign_in)
{
	if (tmr_get_expire(&sign_in->timer) > RETRY_MS)
		tmr_start(&sign_in->timer, SOON_MS, renew, sign_in);
}

const struct signed_in *sign_in_result(const struct sign_in *sign_in)
{
	return &sign_in->result;
}

static void sign_in_destroy(void *arg)
{
	struct sign_in *sign_in = arg;
	char *password = (char *)sign_in->setup.password;

	tmr_cancel(&sign_in->timer);
	mem_deref(sign_in->fetch);
	if (password)
		explicit_bzero(password, strlen(password));
	mem_deref(password);
	mem_deref((char *)sign_in->setup.name);
	mem_deref(sign_in->setup.site);
	mem_deref(sign_in->refresh_token);
	mem_deref(sign_in->result.mcptt_id);
	mem_deref(sign_in->result.sip_uri);
	mem_deref(sign_in->result.access_token);
}

int sign_in_start(struct sign_in **result, const struct sign_in_setup *setup)
{
	struct sign_in *sign_in = mem_zalloc(sizeof(*sign_in), sign_in_destroy);
	char *password = NULL;
	char *name = NULL;

	if (!sign_in)
		return ENOMEM;

	int err = FIRST_ERROR(str_dup(&name, setup->name), str_dup(&password, setup->password));

	sign_in->setup = *setup;
	sign_in->setup.name = name;
	sign_in->setup.password = password;
	mem_ref(setup->site);
	if (!err)
		err = ask_for_form(sign_in);
	*result = err ? mem_deref(sign_in) : sign_in;
	return err;
}
