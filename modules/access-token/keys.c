/* The public keys of the identity server. */
#include <openssl/pem.h>
#include <string.h>

#include "access_token.h"
#include "base/text.h"
#include "libre/certificates.h"

enum {
	KEYS_MAX = 8,
	RSA_BITS_MIN = 2048,
};

static void key_destroy(void *arg)
{
	mem_deref(((struct key *)arg)->pem);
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

/* The key decides, and never the token: or a public key could be passed off as an HMAC secret. */
static jwt_alg_t algorithm_for(const EVP_PKEY *key, struct pl named)
{
	int bits = EVP_PKEY_get_bits(key);

	if (EVP_PKEY_is_a(key, "EC") && !named.l)
		return bits == 256 ? JWT_ALG_ES256 : bits == 384 ? JWT_ALG_ES384 : JWT_ALG_NONE;
	for (jwt_alg_t each = JWT_ALG_RS256; each <= JWT_ALG_RS512; each++) {
		if (EVP_PKEY_is_a(key, "RSA") && bits >= RSA_BITS_MIN &&
		    (!named.l || text_is(named, jwt_alg_str(each))))
			return each;
	}
	return JWT_ALG_NONE;
}

static int keep_key(struct key *key, EVP_PKEY *public_key)
{
	BIO *pem = BIO_new(BIO_s_mem());
	char *bytes = NULL;
	long size =
		pem && PEM_write_bio_PUBKEY(pem, public_key) ? BIO_get_mem_data(pem, &bytes) : 0;
	int err = size ? text_store(&key->pem, (struct pl){bytes, (size_t)size}) : ENOMEM;

	BIO_free(pem);
	return err;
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
	EVP_PKEY *public_key = err ? NULL : read_public_key(pem);

	if (!err && (!public_key || !(key->algorithm = algorithm_for(public_key, named))))
		err = problem_set(
			expected, EINVAL,
			"expected a public key or a certificate: EC with P-256 or P-384, or RSA "
			"of %u bits or more, before which RS384 or RS512 may stand",
			RSA_BITS_MIN);
	if (!err)
		err = keep_key(key, public_key);
	EVP_PKEY_free(public_key);
	BIO_free(pem);
	mem_deref(path);
	return err;
}
