#include "sip/credentials.h"

#include "base/errors.h"
#include "base/text.h"
#include "sip/header.h"

bool credentials_take_challenge(struct credentials *credentials, const struct sip_msg *response)
{
	bool is_proxys = response->scode == 407;
	struct challenge *challenge = &credentials->challenges[is_proxys];
	struct header_values lines =
		header_values(response, is_proxys ? "Proxy-Authenticate" : "WWW-Authenticate");
	struct digest_fields best = {0};
	struct digest_fields fields;
	struct pl chosen = PL_INIT;

	for (struct pl line; header_next_line(&lines, &line);) {
		if (digest_read(&fields, line) && fields.algorithm < DIGEST_ALGORITHMS &&
		    (!chosen.l || fields.algorithm > best.algorithm)) {
			best = fields;
			chosen = line;
		}
	}
	if (!chosen.l || !credentials->password || text_store(&challenge->header, chosen))
		return false;
	challenge->count = 0;
	return true;
}

static int write_answer(struct mbuf *mb, const struct credentials *credentials,
			struct challenge *challenge, const char *method, const char *uri)
{
	char secret[DIGEST_TEXT_SIZE];
	char response[DIGEST_TEXT_SIZE];
	char cnonce[17];
	char count[9];
	struct digest_fields fields;

	digest_read(&fields, text_of(challenge->header));
	re_snprintf(cnonce, sizeof(cnonce), "%016llx", rand_u64());
	re_snprintf(count, sizeof(count), "%08x", ++challenge->count);
	fields.qop = text_of(fields.qop.l ? "auth" : NULL);
	fields.uri = text_of(uri);
	fields.cnonce = text_of(cnonce);
	fields.count = text_of(count);
	if (digest_sum(secret, fields.algorithm, "%s:%r:%s", credentials->username, &fields.realm,
		       credentials->password) ||
	    digest_response(response, &fields, secret, text_of(method)))
		return ENOMEM;

	int err = mbuf_printf(
		mb,
		"%sAuthorization: Digest username=\"%s\", realm=\"%r\", nonce=\"%r\", "
		"uri=\"%s\", response=\"%s\", algorithm=%s",
		challenge == credentials->challenges ? "" : "Proxy-", credentials->username,
		&fields.realm, &fields.nonce, uri, response, digest_names[fields.algorithm]);

	if (fields.opaque.l)
		error_keep(&err, mbuf_printf(mb, ", opaque=\"%r\"", &fields.opaque));
	if (fields.qop.l)
		error_keep(&err,
			   mbuf_printf(mb, ", cnonce=\"%s\", qop=auth, nc=%s", cnonce, count));
	return FIRST_ERROR(err, mbuf_write_str(mb, "\r\n"));
}

int credentials_write(struct mbuf *mb, struct credentials *credentials, const char *method,
		      const char *uri)
{
	int err = 0;

	for (size_t i = 0; i < ARRAY_SIZE(credentials->challenges); i++) {
		if (credentials->challenges[i].header)
			error_keep(&err, write_answer(mb, credentials, &credentials->challenges[i],
						      method, uri));
	}
	return err;
}

void credentials_forget_challenges(struct credentials *credentials)
{
	for (size_t i = 0; i < ARRAY_SIZE(credentials->challenges); i++)
		credentials->challenges[i].header = mem_deref(credentials->challenges[i].header);
}
