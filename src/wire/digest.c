#include "wire/digest.h"

#include <openssl/evp.h>

#include "base/syntax.h"
#include "base/text.h"

const char *const digest_names[DIGEST_ALGORITHMS] = {
	[DIGEST_MD5] = "MD5", [DIGEST_SHA256] = "SHA-256"};

enum digest_algorithm digest_algorithm_named(struct pl name)
{
	enum digest_algorithm algorithm = 0;

	while (algorithm < DIGEST_ALGORITHMS && !text_is(name, digest_names[algorithm]))
		algorithm++;
	return algorithm;
}

static struct pl field(struct pl fields, const char *name)
{
	struct pl value = PL_INIT;

	syntax_find(fields, ',', name, &value);
	return value;
}

bool digest_read(struct digest_fields *fields, struct pl header)
{
	if (!text_is(text_cut_word(&header), "Digest"))
		return false;

	struct pl algorithm = field(header, "algorithm");

	*fields = (struct digest_fields){
		algorithm.l ? digest_algorithm_named(algorithm) : DIGEST_MD5,
		field(header, "realm"),
		field(header, "nonce"),
		field(header, "qop"),
		field(header, "opaque"),
		field(header, "username"),
		field(header, "uri"),
		field(header, "cnonce"),
		field(header, "nc"),
		field(header, "response"),
	};
	return true;
}

static int absorb(const char *text, size_t size, void *context)
{
	return EVP_DigestUpdate(context, text, size) ? 0 : ENOMEM;
}

int digest_sum(char sum[DIGEST_TEXT_SIZE], enum digest_algorithm algorithm, const char *format, ...)
{
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	uint8_t bytes[EVP_MAX_MD_SIZE];
	unsigned size = 0;
	va_list arguments;

	va_start(arguments, format);

	bool is_done =
		context &&
		EVP_DigestInit(context, algorithm == DIGEST_MD5 ? EVP_md5() : EVP_sha256()) &&
		!re_vhprintf(format, arguments, absorb, context) &&
		EVP_DigestFinal(context, bytes, &size);

	va_end(arguments);
	EVP_MD_CTX_free(context);
	re_snprintf(sum, DIGEST_TEXT_SIZE, "%w", bytes, (size_t)size);
	return is_done ? 0 : ENOMEM;
}

int digest_response(char response[DIGEST_TEXT_SIZE], const struct digest_fields *fields,
		    const char *secret, struct pl method)
{
	char of_request[DIGEST_TEXT_SIZE];

	if (digest_sum(of_request, fields->algorithm, "%r:%r", &method, &fields->uri))
		return ENOMEM;
	if (!fields->qop.l)
		return digest_sum(response, fields->algorithm, "%s:%r:%s", secret, &fields->nonce,
				  of_request);
	return digest_sum(response, fields->algorithm, "%s:%r:%r:%r:%r:%s", secret, &fields->nonce,
			  &fields->count, &fields->cnonce, &fields->qop, of_request);
}
