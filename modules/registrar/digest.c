/*
 * Digest authentication (RFC 3261 22.4). libre's helper reads it in quadratic time, and checks
 * less.
 */
#include <ctype.h>
#include <string.h>

#include "base/identity.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"
#include "registrar.h"
#include "sip/header.h"
#include "sip/reply.h"
#include "sip/transport.h"
#include "store/users.h"

struct credentials {
	struct pl username;
	struct pl nonce;
	struct pl uri;
	struct pl response;
	struct pl algorithm;
	struct pl qop;
	struct pl cnonce;
	struct pl count;
};

static struct pl field(struct pl fields, const char *name)
{
	struct pl value = PL_INIT;

	syntax_find(fields, ',', name, &value);
	return value;
}

static bool find_credentials(struct credentials *found, const struct sip_msg *request,
			     const char *header)
{
	struct header_values lines = header_values(request, header);
	struct pl line;

	while (header_next_line(&lines, &line)) {
		if (!text_is(text_cut_word(&line), "Digest") ||
		    !text_is(field(line, "realm"), settings->domain))
			continue;
		*found = (struct credentials){
			field(line, "username"), field(line, "nonce"),	   field(line, "uri"),
			field(line, "response"), field(line, "algorithm"), field(line, "qop"),
			field(line, "cnonce"),	 field(line, "nc"),
		};
		/* An IMS client's first REGISTER has the header, with these two empty. */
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

static bool is_well_formed(const struct credentials *given, const struct sip_msg *request)
{
	return given->username.l && given->username.l <= IDENTITY_MAX &&
	       is_hex(given->response, 2UL * MD5_SIZE) && is_for_request(given->uri, request) &&
	       (!given->algorithm.l || text_is(given->algorithm, "MD5")) &&
	       (!given->qop.l ||
		(text_is(given->qop, "auth") && given->cnonce.l && is_hex(given->count, 8)));
}

static bool matches(const struct credentials *given, const struct sip_msg *request,
		    const char *secret)
{
	char hex[MD5_STR_SIZE];
	uint8_t claimed[MD5_SIZE];
	uint8_t of_request[MD5_SIZE];
	uint8_t expected[MD5_SIZE];
	int err = md5_printf(of_request, "%r:%r", &request->met, &given->uri);

	if (given->qop.l)
		err |= md5_printf(expected, "%s:%r:%r:%r:%r:%w", secret, &given->nonce,
				  &given->count, &given->cnonce, &given->qop, of_request,
				  sizeof(of_request));
	else
		err |= md5_printf(expected, "%s:%r:%w", secret, &given->nonce, of_request,
				  sizeof(of_request));
	err |= pl_strcpy(&given->response, hex, sizeof(hex));
	err |= str_hex(claimed, sizeof(claimed), hex);
	return !err && mem_seccmp(claimed, expected, sizeof(expected)) == 0 && secret[0];
}

static int challenge(const struct sip_msg *request, bool stale)
{
	char nonce[NONCE_TEXT_SIZE];

	nonce_make(nonce, &request->src);
	reply_stateless(request, 401, NULL,
			"WWW-Authenticate: Digest realm=\"%s\", nonce=\"%s\", algorithm=MD5, "
			"qop=\"auth\"%s\r\n" NO_BODY,
			settings->domain, nonce, stale ? ", stale=true" : "");
	return EACCES;
}

static int refuse(const struct sip_msg *request, const char *identity, uint16_t status,
		  const char *cause)
{
	log_line(LOG_INFO, "refused method=%r from=%s source=%J status=%u cause=%s", &request->met,
		 identity ? identity : "-", &request->src, status, cause);
	reply_stateless(request, status, NULL, NO_BODY);
	return EACCES;
}

static int verify(const struct credentials *given, const struct sip_msg *request,
		  const char *identity)
{
	char username[IDENTITY_MAX + 1];
	struct password password = {.username = username};

	if (!identity || !is_well_formed(given, request))
		return refuse(request, identity, 400, "bad-credentials");
	pl_strcpy(&given->username, username, sizeof(username));
	int err = store_password(&password, identity, settings->domain);
	if (err && err != ENOENT)
		return refuse(request, identity, 500, "store-failed");
	/* The sender cannot tell these two apart; the log can. */
	if (!matches(given, request, password.md5))
		return refuse(request, identity, 403,
			      err ? "no-such-user-or-no-password" : "wrong-password");
	/* Without qop there is no count, so the nonce serves once. */
	if (!nonce_spend(given->nonce, &request->src, given->qop.l ? pl_x32(&given->count) : 0))
		return challenge(request, true);
	return 0;
}

int digest_authenticate(char **identity, const struct sip_msg *request)
{
	struct credentials given;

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
