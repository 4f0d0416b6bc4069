#include "web/token.h"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/rsa.h>
#include <string.h>

#include "base/clock.h"
#include "base/identity.h"
#include "base/text.h"
#include "wire/web.h"

enum {
	RSA_BITS_MIN = 2048,
	ECDSA_DER_MAX = 112,
};

static const struct algorithm {
	const char *name;
	const char *digest;
	int padding; /* 0 for ECDSA */
} algorithms[] = {
	{"RS256", "SHA256", RSA_PKCS1_PADDING},
	{"RS384", "SHA384", RSA_PKCS1_PADDING},
	{"RS512", "SHA512", RSA_PKCS1_PADDING},
	{"PS256", "SHA256", RSA_PKCS1_PSS_PADDING},
	{"PS384", "SHA384", RSA_PKCS1_PSS_PADDING},
	{"PS512", "SHA512", RSA_PKCS1_PSS_PADDING},
	{"ES256", "SHA256"},
	{"ES384", "SHA384"},
};

static const struct algorithm *algorithm_named(struct pl name)
{
	for (size_t i = 0; i < ARRAY_SIZE(algorithms); i++) {
		if (!pl_strcmp(&name, algorithms[i].name))
			return &algorithms[i];
	}
	return NULL;
}

/* NULL unless it is an object. */
static json_t *read_object(struct pl encoded)
{
	struct mbuf text = {0};
	json_t *value =
		base64url_read(&text, encoded) || !text.end
			? NULL
			: json_loadb((const char *)text.buf, text.end,
				     JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL, NULL);

	mbuf_reset(&text);
	if (json_is_object(value))
		return value;
	json_decref(value);
	return NULL;
}

static const char *text_in(const json_t *object, const char *name)
{
	return json_string_value(json_object_get(object, name));
}

/* RFC 9068 2.1 */
static bool is_known_type(struct pl type)
{
	text_skip(&type, "application/");
	return !type.l || text_is(type, "JWT") || text_is(type, "at+jwt");
}

const char *token_read(struct token *token, struct pl text)
{
	struct pl rest = text;
	struct pl header = text_cut(&rest, '.');
	struct pl claims = text_cut(&rest, '.');

	*token = (struct token){0};
	if (text.l > TOKEN_MAX)
		return "7.3/token-too-long";
	if (!(token->header = read_object(header)) || !(token->claims = read_object(claims)) ||
	    base64url_read(&token->signature, rest))
		return "7.3/token-malformed";
	token->signed_part = text_span(header.p, claims.p + claims.l);
	token->key_id = text_in(token->header, "kid");
	token->algorithm = algorithm_named(text_of(text_in(token->header, "alg")));
	if (!token->algorithm)
		return "7.3/token-algorithm";
	return !is_known_type(text_of(text_in(token->header, "typ"))) ||
			       json_object_get(token->header, "crit")
		       ? "7.3/token-type"
		       : NULL;
}

void token_clear(struct token *token)
{
	json_decref(token->header);
	json_decref(token->claims);
	mbuf_reset(&token->signature);
	*token = (struct token){0};
}

bool token_key_set(struct token_key *checker, EVP_PKEY *key, struct pl named, const char *usual)
{
	const struct algorithm *algorithm = algorithm_named(named);
	int bits = key ? EVP_PKEY_get_bits(key) : 0;

	*checker = (struct token_key){key};
	if (!key || (named.l && !algorithm))
		return false;
	if (EVP_PKEY_is_a(key, "EC") && (bits == 256 || bits == 384)) {
		re_snprintf(checker->algorithms, sizeof(checker->algorithms), "ES%d", bits);
		return !algorithm || strcmp(algorithm->name, checker->algorithms) == 0;
	}
	str_ncpy(checker->algorithms, algorithm ? algorithm->name : usual,
		 sizeof(checker->algorithms));
	return EVP_PKEY_is_a(key, "RSA") && bits >= RSA_BITS_MIN &&
	       (!algorithm || algorithm->padding);
}

bool token_suits(const struct token *token, const struct token_key *key)
{
	return strstr(key->algorithms, token->algorithm->name) != NULL;
}

/* RFC 7518 3.4 has the two numbers side by side, and OpenSSL wants DER. Returns its size, or 0. */
static size_t write_der(uint8_t *der, const struct mbuf *signature, const EVP_PKEY *key)
{
	int half = EVP_PKEY_get_bits(key) / 8;

	if (signature->end != 2 * (size_t)half)
		return 0;

	ECDSA_SIG *pair = ECDSA_SIG_new();
	BIGNUM *r = BN_bin2bn(signature->buf, half, NULL);
	BIGNUM *s = BN_bin2bn(signature->buf + half, half, NULL);
	bool is_set = pair && ECDSA_SIG_set0(pair, r, s);
	int size = is_set ? i2d_ECDSA_SIG(pair, &der) : 0;

	if (!is_set) {
		BN_free(r);
		BN_free(s);
	}
	ECDSA_SIG_free(pair);
	return (size_t)MAX(size, 0);
}

bool token_is_signed_by(const struct token *token, const struct token_key *key)
{
	if (!token_suits(token, key) || !token->signature.end)
		return false;

	int padding = token->algorithm->padding;
	uint8_t der[ECDSA_DER_MAX];
	size_t size = padding ? token->signature.end : write_der(der, &token->signature, key->key);
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	EVP_PKEY_CTX *of_key = NULL;
	bool is_signed =
		context && size &&
		EVP_DigestVerifyInit_ex(context, &of_key, token->algorithm->digest, NULL, NULL,
					key->key, NULL) == 1 &&
		(!padding || EVP_PKEY_CTX_set_rsa_padding(of_key, padding) == 1) &&
		EVP_DigestVerify(context, padding ? token->signature.buf : der, size,
				 (const uint8_t *)token->signed_part.p, token->signed_part.l) == 1;

	EVP_MD_CTX_free(context);
	ERR_clear_error(); /* or a TLS connection would take it for its own */
	return is_signed;
}

const char *token_text(const struct token *token, const char *claim)
{
	return text_in(token->claims, claim);
}

bool token_lists(const struct token *token, const char *claim, const char *wanted)
{
	const json_t *values = json_object_get(token->claims, claim);
	bool is_listed = str_cmp(json_string_value(values), wanted) == 0;

	for (size_t i = 0; i < json_array_size(values) && !is_listed; i++)
		is_listed = str_cmp(json_string_value(json_array_get(values, i)), wanted) == 0;
	return is_listed;
}

/* From now until a NumericDate. One that is missing is long past. */
static double seconds_until(const struct token *token, const char *claim)
{
	return json_number_value(json_object_get(token->claims, claim)) -
	       (double)clock_wall_ms() / 1000;
}

const char *token_check_times(const struct token *token, uint32_t leeway_seconds)
{
	if (seconds_until(token, "exp") + leeway_seconds <= 0)
		return "7.3/token-expired";
	return seconds_until(token, "nbf") > leeway_seconds ? "7.3/token-not-yet-valid" : NULL;
}

const char *token_bearer(struct bearer *bearer, const struct token *token)
{
	const json_t *scopes = json_object_get(token->claims, "scope");

	bearer->scopes = scopes_read(text_of(json_string_value(scopes)));
	for (size_t i = 0; i < json_array_size(scopes); i++)
		bearer->scopes |=
			scopes_read(text_of(json_string_value(json_array_get(scopes, i))));
	return identity_read(&bearer->user, text_of(token_text(token, "mcptt_id")))
		       ? "7.3/token-names-no-user"
		       : NULL;
}
