/* The authorisation endpoint: the form, the password, and the way back to the client. */
#include <ctype.h>
#include <string.h>

#include "base/errors.h"
#include "base/fingerprint.h"
#include "base/guesses.h"
#include "base/identity.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "identity.h"
#include "store/users.h"

struct attempt {
	struct web_request *http;
	struct sign_in_request *request;
	struct sa origin;
	char *name;
	char *password;
	char *claimed; /* the identity that the name stands for; NULL if it is none */
	struct user *user;
	uint64_t guessers[GUESSERS];
};

static int print_state(struct re_printf *pf, const char *state)
{
	return state ? re_hprintf(pf, "&state=%H", web_escape, state) : 0;
}

/* `result` is a query's first fields. */
static void send_back(const struct attempt *attempt, const char *result)
{
	const struct sign_in_request *request = attempt->request;
	char *headers = NULL;
	int err = re_sdprintf(&headers, "Cache-Control: no-store\nLocation: %s%c%s%H",
			      request->redirect_uri, strchr(request->redirect_uri, '?') ? '&' : '?',
			      result, print_state, request->state);

	attempt->http->respond(attempt->http, &(struct web_response){err ? 500 : 302, headers});
	mem_deref(headers);
}

static void complain(const struct attempt *attempt, struct web_response response, const char *cause,
		     const char *complaint)
{
	log_sparingly(LOG_INFO, "sign-in-refused user=%s source=%j cause=%s",
		      attempt->user ? attempt->user->id : "-", &attempt->origin, cause);
	pages_show_form(attempt->http, response, attempt->request, attempt->name, complaint);
}

static int look_up(struct attempt *attempt)
{
	int err = store_user_by_id(&attempt->user, attempt->claimed);

	return err == ENOENT ? store_user_by_sip_uri(&attempt->user, attempt->claimed) : err;
}

/* A phone's keyboard adds a space, and a capital. `claimed` ends in lower case either way. */
static int find_user(struct attempt *attempt)
{
	if (identity_complete(&attempt->claimed, text_trim(text_of(attempt->name)),
			      settings->domain))
		return 0;

	int err = look_up(attempt);

	for (char *at = attempt->claimed; *at; at++)
		*at = (char)tolower((unsigned char)*at);
	if (err == ENOENT)
		err = look_up(attempt);
	return err == ENOENT ? 0 : err;
}

/* EACCES, or ENOENT with nothing to compare. The work is the same, so the time tells nothing. */
static int check_password(const struct attempt *attempt)
{
	struct password stored;
	char *username = NULL;
	char given[DIGEST_TEXT_SIZE] = "";
	int err = store_any_password(&stored, &username, attempt->user ? attempt->user->id : "",
				     settings->domain);
	enum digest_algorithm algorithm =
		err || stored.digests[DIGEST_SHA256][0] ? DIGEST_SHA256 : DIGEST_MD5;
	const char *expected = stored.digests[algorithm];

	error_keep(&err, digest_sum(given, algorithm, "%s:%s:%s", username, settings->domain,
				    attempt->password));
	mem_deref(username);
	if (mem_seccmp((const uint8_t *)given, (const uint8_t *)expected, strlen(given)))
		error_keep(&err, EACCES);
	return err;
}

static uint32_t bar_for(struct attempt *attempt)
{
	const struct pl pieces[] = {PL("sign-in"), text_of(attempt->claimed)};
	uint64_t host = fingerprint_of_host(&attempt->origin, 0);

	attempt->guessers[ONE_DEVICE] = fingerprint(pieces, 2, host);
	attempt->guessers[ONE_ADDRESS] = fingerprint(pieces, 1, host);
	return MAX(guesses_wait(ONE_DEVICE, attempt->guessers[ONE_DEVICE]),
		   guesses_wait(ONE_ADDRESS, attempt->guessers[ONE_ADDRESS]));
}

static void ask_to_wait(const struct attempt *attempt, uint32_t seconds)
{
	char header[32];
	char complaint[96];

	re_snprintf(header, sizeof(header), "Retry-After: %u", seconds);
	re_snprintf(complaint, sizeof(complaint),
		    "There were too many wrong tries. Wait %u seconds, and try again.", seconds);
	complain(attempt, (struct web_response){429, header}, "too-many-failures", complaint);
}

static int admit(const struct attempt *attempt)
{
	const struct code *code;
	char result[sizeof("code=") + SECRET_TEXT_SIZE];
	struct pl client = text_of(attempt->request->client);
	int err = codes_issue(&code, attempt->request, attempt->user->id);

	if (err)
		return err;
	log_line(LOG_INFO, "signed-in user=%s client=%H source=%j", attempt->user->id, log_quote,
		 &client, &attempt->origin);
	re_snprintf(result, sizeof(result), "code=%s", code->text);
	send_back(attempt, result);
	return 0;
}

static void take_password(struct attempt *attempt)
{
	int err = find_user(attempt);
	uint32_t wait = bar_for(attempt);

	if (wait) {
		ask_to_wait(attempt, wait);
		return;
	}
	if (!err)
		err = check_password(attempt);
	if (err == EACCES || err == ENOENT) {
		for (enum guesser each = 0; each < GUESSERS; each++)
			guesses_count(each, attempt->guessers[each]);
		complain(attempt, (struct web_response){403},
			 err == EACCES ? "wrong-password" : "no-such-user-or-no-password",
			 "The name or the password is wrong.");
	} else if (!err && attempt->user->is_blocked) {
		complain(attempt, (struct web_response){403}, "blocked",
			 "This user is blocked. Ask whoever runs this site.");
	} else if (err || admit(attempt)) {
		complain(attempt, (struct web_response){503, "Retry-After: 5"}, "store-failed",
			 "The server cannot sign you in just now. Try again.");
	}
}

static void take_request(struct attempt *attempt, bool is_posted)
{
	const struct sign_in_request *request = attempt->request;
	struct pl form = is_posted ? attempt->http->body : pl_null;
	const char *description;
	const char *error = requests_find_error(request, &description);
	char result[256];

	if (error) {
		re_snprintf(result, sizeof(result), "error=%s&error_description=%H", error,
			    web_escape, description);
		send_back(attempt, result);
	} else if (FIRST_ERROR(web_field(&attempt->name, form, "username"),
			       web_field(&attempt->password, form, "password"))) {
		pages_show_refusal(attempt->http, "The form is damaged.");
	} else if (attempt->name || attempt->password) {
		take_password(attempt);
	} else {
		pages_show_form(attempt->http, (struct web_response){200}, request, NULL, NULL);
	}
}

static void refuse_client(const struct attempt *attempt)
{
	struct pl client = text_of(attempt->request->client);
	struct pl uri = text_of(attempt->request->redirect_uri);

	log_sparingly(
		LOG_WARNING,
		"sign-in-refused client=%H redirect_uri=%H cause=no-oidc_client-line-lists-it",
		log_quote, &client, log_quote, &uri);
	pages_show_refusal(
		attempt->http,
		"This site does not know the app that has sent you here. Whoever runs the "
		"site can list it with the key oidc_client.");
}

void sign_in_serve(struct web_request *http)
{
	struct attempt attempt = {http, .origin = web_service->origin(http)};
	bool is_posted = strcmp(http->method, "POST") == 0;

	if (!is_posted && !web_is_read(http))
		web_refuse(http, 405, "Allow: GET, HEAD, POST", "Use GET or POST here.");
	else if (requests_read(&attempt.request, is_posted ? http->body : http->query))
		pages_show_refusal(http, "The app has sent a damaged request.");
	else if (!clients_may_redirect(attempt.request->client, attempt.request->redirect_uri))
		refuse_client(&attempt);
	else
		take_request(&attempt, is_posted);
	if (attempt.password)
		explicit_bzero(attempt.password, strlen(attempt.password));
	mem_deref(attempt.password);
	mem_deref(attempt.name);
	mem_deref(attempt.claimed);
	mem_deref(attempt.user);
	mem_deref(attempt.request);
}
