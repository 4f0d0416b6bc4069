/* Who has sent an HTTP request (TS 24.482 A.2.3, RFC 6750). */
#include "base/identity.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "http.h"

#define CHALLENGE(error) "WWW-Authenticate: Bearer error=\"" error "\""

static int refuse(struct web_request *request, uint16_t status, const char *headers,
		  const char *cause, const char *why)
{
	struct pl reason = text_of(cause);

	text_skip(&reason, "7.3/");
	log_sparingly(LOG_INFO, "http-refused source=%j path=%H status=%u cause=%r",
		      &request->source, log_quote, &request->path, status, &reason);
	web_refuse(request, status, headers, why);
	return EACCES;
}

int senders_authorise(struct bearer *bearer, struct web_request *request, enum token_scope scope)
{
	struct pl credentials = web_header(request, "Authorization");
	const char *cause = "out-of-memory";
	char *token = NULL;

	*bearer = (struct bearer){0};
	if (!text_is(text_cut_word(&credentials), "Bearer") || !credentials.l)
		return refuse(request, 403, "WWW-Authenticate: Bearer", "no-token",
			      "This needs an access token.");

	int err = text_store(&token, credentials);

	if (!err)
		err = tokens_verify(bearer, token, &cause);
	mem_deref(token);
	if (err == EACCES)
		return refuse(request, 401, CHALLENGE("invalid_token"), cause,
			      "The access token does not hold.");
	if (err)
		return refuse(request, 503, "Retry-After: 1",
			      err == EAGAIN ? cause : "store-failed",
			      "The access token cannot be checked just now.");
	if (!(bearer->scopes & scope))
		return refuse(request, 403, CHALLENGE("insufficient_scope"), "token-scope",
			      "The access token is not for this service.");
	return 0;
}

/* TS 24.109 G.2: a list of quoted identities. */
char *senders_asserted_identity(const struct web_request *request)
{
	struct pl values = web_header(request, "X-3GPP-Asserted-Identity");
	struct pl first = syntax_cut(&values, ',');
	char *identity = NULL;

	if (text_skip(&first, "\""))
		first = text_cut(&first, '"');
	if (first.l && settings_trusted_peer(&request->source))
		identity_read_header(&identity, first);
	return identity;
}

/* The last address is the one that the proxy itself has added. */
struct sa senders_origin(const struct web_request *request)
{
	struct sa origin = request->source;
	struct sa named;

	for (struct pl lines = request->headers;
	     lines.l && settings_trusted_peer(&request->source);) {
		struct pl line = text_cut_line(&lines);

		if (!text_skip(&line, "X-Forwarded-For:"))
			continue;
		while (text_has(line, ','))
			text_cut(&line, ',');
		if (!address_read(&named, text_trim(line), 0))
			origin = named;
	}
	return origin;
}
