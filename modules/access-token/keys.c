/* The public keys of the identity server. */
#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/param_build.h>
#include <openssl/pem.h>
#include <string.h>

#include "access_token.h"
#include "base/text.h"
#include "libre/certificates.h"
#include "wire/web.h"

enum {
	KEYS_MAX = 8,
	SET_KEYS_MAX = 32,
};

static void key_destroy(void *arg)
{
	struct key *key = arg;

	list_unlink(&key->le);
	EVP_PKEY_free(key->checker.key);
	mem_deref(key->id);
}

static EVP_PKEY *read_public_key(BIO *pem)
{
	char *bytes;
	long size = BIO_get_mem_data(pem, &bytes);

	if (!text_find((struct pl){bytes, (size_t)size}, "BEGIN CERTIFICATE"))
		return text_find((struct pl){bytes, (size_t)size}, "PRIVATE KEY")
			       ? NULL
			       : PEM_read_bio_PUBKEY(pem, NULL, NULL, NULL);

	X509 *certificate = PEM_read_bio_X509(pem, NULL, NULL, NULL);
	EVP_PKEY *key = certificate ? X509_get_pubkey(certificate) : NULL;

	X509_free(certificate);
	return key;
}

int keys_read(void *field, const struct config_value *value, struct problem *expected)
{
	struct key *key = mem_zalloc(sizeof(*key), key_destroy);
	struct config_value file = *value;
	struct pl named = text_cut_word(&file.text);
	char *path = NULL;
	BIO *pem = NULL;

	if (!key)
		return ENOMEM;
	list_append(field, &key->le, key);
	if (list_count(field) > KEYS_MAX)
		return problem_set(expected, EINVAL, "there may be %u keys at most", KEYS_MAX);
	if (named.l != strlen("RS256") || !file.text.l ||
	    !text_is((struct pl){named.p + 1, 1}, "S")) {
		file = *value;
		named = pl_null;
	}

	int err = config_read_path(&path, &file, expected) ? ENOMEM
		  : pem_open(&pem, path, expected)	   ? EINVAL
							   : 0;

	if (!err && !token_key_set(&key->checker, read_public_key(pem), named, "RS256 PS256"))
		err = problem_set(
			expected, EINVAL,
			"expected a public key or a certificate: EC with P-256 or P-384, or "
			"RSA of 2048 bits or more, before which an algorithm such as RS512 "
			"may stand");
	BIO_free(pem);
	mem_deref(path);
	return err;
}

static struct pl member(const json_t *jwk, const char *name)
{
	return text_of(json_string_value(json_object_get(jwk, name)));
}

/* Frees `builder`. NULL on failure, as for the three that follow. */
static EVP_PKEY *build_key(const char *type, OSSL_PARAM_BLD *builder, bool is_whole)
{
	OSSL_PARAM *parameters = is_whole ? OSSL_PARAM_BLD_to_param(builder) : NULL;
	EVP_PKEY_CTX *context = parameters ? EVP_PKEY_CTX_new_from_name(NULL, type, NULL) : NULL;
	EVP_PKEY *key = NULL;

	if (context && EVP_PKEY_fromdata_init(context) == 1)
		EVP_PKEY_fromdata(context, &key, EVP_PKEY_PUBLIC_KEY, parameters);
	EVP_PKEY_CTX_free(context);
	OSSL_PARAM_free(parameters);
	OSSL_PARAM_BLD_free(builder);
	ERR_clear_error();
	return key;
}

static BIGNUM *read_number(const json_t *jwk, const char *name)
{
	struct mbuf bytes = {0};
	BIGNUM *number = base64url_read(&bytes, member(jwk, name)) || !bytes.end
				 ? NULL
				 : BN_bin2bn(bytes.buf, (int)bytes.end, NULL);

	mbuf_reset(&bytes);
	return number;
}

static EVP_PKEY *read_rsa_key(const json_t *jwk)
{
	OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
	BIGNUM *modulus = read_number(jwk, "n");
	BIGNUM *exponent = read_number(jwk, "e");
	EVP_PKEY *key =
		build_key("RSA", builder,
			  builder && modulus && exponent && !BN_is_one(exponent) &&
				  OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_N, modulus) &&
				  OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_E, exponent));

	BN_free(modulus);
	BN_free(exponent);
	return key;
}

static EVP_PKEY *read_ec_key(const json_t *jwk)
{
	OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
	struct pl curve = member(jwk, "crv");
	struct mbuf point = {0};
	EVP_PKEY *key =
		build_key("EC", builder,
			  builder && (text_is(curve, "P-256") || text_is(curve, "P-384")) &&
				  !mbuf_write_u8(&point, POINT_CONVERSION_UNCOMPRESSED) &&
				  !base64url_read(&point, member(jwk, "x")) &&
				  !base64url_read(&point, member(jwk, "y")) &&
				  OSSL_PARAM_BLD_push_utf8_string(
					  builder, OSSL_PKEY_PARAM_GROUP_NAME, curve.p, curve.l) &&
				  OSSL_PARAM_BLD_push_octet_string(builder, OSSL_PKEY_PARAM_PUB_KEY,
								   point.buf, point.end));

	mbuf_reset(&point);
	return key;
}

/* RFC 7517 5: a key that we cannot use is passed over. */
static int add_of_set(struct list *keys, const json_t *jwk)
{
	if (member(jwk, "use").l && !text_is(member(jwk, "use"), "sig"))
		return 0;

	struct key *key = mem_zalloc(sizeof(*key), key_destroy);

	if (!key)
		return ENOMEM;
	list_append(keys, &key->le, key);
	if (!token_key_set(&key->checker,
			   text_is(member(jwk, "kty"), "RSA") ? read_rsa_key(jwk)
							      : read_ec_key(jwk),
			   member(jwk, "alg"), "RS256 RS384 RS512 PS256 PS384 PS512")) {
		mem_deref(key);
		return 0;
	}
	return member(jwk, "kid").l ? text_store(&key->id, member(jwk, "kid")) : 0;
}

int keys_read_set(struct list *keys, struct pl text)
{
	json_t *set = text.l ? json_loadb(text.p, text.l, 0, NULL) : NULL;
	const json_t *all = json_object_get(set, "keys");
	int err = json_is_array(all) ? 0 : EBADMSG;

	for (size_t i = 0; i < MIN(json_array_size(all), (size_t)SET_KEYS_MAX) && !err; i++)
		err = add_of_set(keys, json_array_get(all, i));
	json_decref(set);
	return err;
}
