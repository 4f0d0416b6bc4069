/*
 * Digest authentication (RFC 3261 22.4, RFC 8760). libre's helper has MD5 alone, and checks less.
 */
#include <ctype.h>
#include <string.h>

#include "base/identity.h"
#include "base/log.h"
#include "base/text.h"
#include "registrar.h"
#include "sip/header.h"
#include "sip/reply.h"
#include "sip/transport.h"
#include "store/users.h"

static bool find_credentials(struct digest_fields *found, const struct sip_msg *request,
			     const char *header)
{
	struct header_values lines = header_values(request, header);

	for (struct pl line; header_next_line(&lines, &line);) {
		/* An IMS client's first REGISTER has the header, with the last two empty. */
		if (digest_read(found, line) && text_is(found->realm, settings->domain))
			return found->nonce.l && found->response.l;
	}
	return false;
}

static bool is_hex(struct pl text, size_t length)
{
	for (size_t i = 0; i < text.l; i++) {
		if (!isxdigit((unsigned char)text.p[i]))
			return false;
	}
	return text.l == length;
}

/* Some clients, SIPp among them, name the server and not the Request-URI. */
static bool is_for_request(struct pl text, const struct sip_msg *request)
{
	struct uri_parts uri;

	return !pl_cmp(&text, &request->ruri) ||
	       (!syntax_uri(&uri, text) && !uri.user.l &&
		(text_is(uri.host, settings->domain) || transport_is_local_host(uri.host)));
}

static bool is_allowed(enum digest_algorithm algorithm)
{
	const struct algorithms *allowed = &registrar_settings.algorithms;

	for (size_t i = 0; i < allowed->count; i++) {
		if (allowed->each[i] == algorithm)
			return true;
	}
	return false;
}

static bool is_well_formed(const struct digest_fields *given, const struct sip_msg *request)
{
	return given->username.l && given->username.l <= IDENTITY_MAX &&
	       is_allowed(given->algorithm) &&
	       is_hex(given->response, given->algorithm == DIGEST_MD5 ? 32 : 64) &&
	       is_for_request(given->uri, request) &&
	       (!given->qop.l ||
		(text_is(given->qop, "auth") && given->cnonce.l && is_hex(given->count, 8)));
}

/* With no secret, it does the same work, so that the time does not tell who is a user. */
static bool matches(const struct digest_fields *given, const struct sip_msg *request,
		    const char *secret)
{
	char decoy[DIGEST_TEXT_SIZE] = "";
	char expected[DIGEST_TEXT_SIZE];
	uint8_t claimed[DIGEST_TEXT_SIZE];

	for (size_t i = 0; i < given->response.l; i++) {
		claimed[i] = (uint8_t)tolower((unsigned char)given->response.p[i]);
		decoy[i] = '0';
	}
	return !digest_response(expected, given, secret[0] ? secret : decoy, request->met) &&
	       !mem_seccmp(claimed, (const uint8_t *)expected, given->response.l) && secret[0];
}

/* baresip gives up at any challenge but MD5, in whatever place. RFC 8760 2.4 has it skip those. */
static bool bears_only_md5(const struct sip_msg *request)
{
	struct pl agent = header_get(request, "User-Agent");

	return text_skip(&agent, "baresip");
}

struct challenge {
	const struct sip_msg *request;
	bool is_stale;
};

static int print_challenges(struct re_printf *pf, const struct challenge *challenge)
{
	const struct algorithms *allowed = &registrar_settings.algorithms;
	bool only_md5 = is_allowed(DIGEST_MD5) && bears_only_md5(challenge->request);
	char nonce[NONCE_TEXT_SIZE];
	int err = 0;

	nonce_make(nonce, &challenge->request->src);
	for (size_t i = 0; i < allowed->count && !err; i++) {
		if (only_md5 && allowed->each[i] != DIGEST_MD5)
			continue;
		err = re_hprintf(pf,
				 "WWW-Authenticate: Digest realm=\"%s\", nonce=\"%s\", "
				 "algorithm=%s, qop=\"auth\"%s\r\n",
				 settings->domain, nonce, digest_names[allowed->each[i]],
				 challenge->is_stale ? ", stale=true" : "");
	}
	return err;
}

static int challenge(const struct sip_msg *request, bool is_stale)
{
	reply_stateless(request, 401, NULL, "%H" NO_BODY, print_challenges,
			&(struct challenge){request, is_stale});
	return EACCES;
}

static int refuse(const struct sip_msg *request, const char *identity, uint16_t status,
		  const char *cause, uint32_t retry_after)
{
	log_sparingly(LOG_INFO, "refused method=%r from=%s source=%J status=%u cause=%s",
		      &request->met, identity ? identity : "-", &request->src, status, cause);
	if (retry_after)
		reply_stateless(request, status, "Too Many Failures", "Retry-After: %u\r\n" NO_BODY,
				retry_after);
	else
		reply_stateless(request, status, NULL, NO_BODY);
	return EACCES;
}

static int verify(const struct digest_fields *given, const struct sip_msg *request,
		  const char *identity)
{
	char username[IDENTITY_MAX + 1];
	struct password password = {.username = username};

	if (!identity || !is_well_formed(given, request))
		return refuse(request, identity, 400, "bad-credentials", 0);
	/* First, since it proves the address: a forged one must not earn its owner failures. */
	if (!nonce_is_current(given->nonce, &request->src))
		return challenge(request, true);

	uint32_t wait = failures_bar_for(request, identity);

	if (wait)
		return refuse(request, identity, 500, "too-many-failures", wait);
	pl_strcpy(&given->username, username, sizeof(username));

	int err = store_password(&password, identity, settings->domain);

	if (err && err != ENOENT)
		return refuse(request, identity, 500, "store-failed", 0);
	/* The sender cannot tell these two apart; the log can. */
	if (!matches(given, request, password.digests[given->algorithm])) {
		failures_count(request, identity);
		return refuse(request, identity, 403,
			      err ? "no-such-user-or-no-password" : "wrong-password", 0);
	}
	if (password.is_blocked)
		return refuse(request, identity, 403, "blocked", 0);
	/* Without qop there is no count, so the nonce serves once. */
	if (!nonce_spend(given->nonce, &request->src, given->qop.l ? pl_x32(&given->count) : 0))
		return challenge(request, true);
	return 0;
}

int digest_authenticate(char **identity, const struct sip_msg *request)
{
	struct digest_fields given;

	if (!find_credentials(&given, request, "Authorization") &&
	    !find_credentials(&given, request, "Proxy-Authorization"))
		return challenge(request, false);
	/* RFC 3325 9.2: with an anonymous From, this header says who is asking. */
	if (identity_read_header(identity, header_first(request, "P-Preferred-Identity")))
		identity_read(identity, request->from.auri);
	int err = verify(&given, request, *identity);
	if (err)
		*identity = mem_deref(*identity);
	return err;
}
