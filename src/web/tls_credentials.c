/* libmicrohttpd speaks TLS by GnuTLS, and the server keeps its certificate in OpenSSL. */
#include <openssl/pem.h>
#include <string.h>

#include "base/text.h"
#include "web/server_private.h"

static void credentials_destroy(void *arg)
{
	struct tls_credentials *credentials = arg;

	if (credentials->loaded)
		gnutls_certificate_free_credentials(credentials->loaded);
	if (credentials->key)
		OPENSSL_cleanse(credentials->key, strlen(credentials->key));
	mem_deref(credentials->key);
	mem_deref(credentials->chain);
}

/* Frees `pem`. */
static int keep_text(char **text, BIO *pem, bool is_written)
{
	char *bytes = NULL;
	long size = is_written ? BIO_get_mem_data(pem, &bytes) : 0;
	int err = size ? text_store(text, (struct pl){bytes, (size_t)size}) : ENOMEM;

	BIO_free(pem);
	return err;
}

static int write_chain(char **text, SSL_CTX *context)
{
	STACK_OF(X509) *issuers = NULL;
	BIO *pem = BIO_new(BIO_s_mem());
	bool is_written = pem && PEM_write_bio_X509(pem, SSL_CTX_get0_certificate(context));

	SSL_CTX_get0_chain_certs(context, &issuers);
	for (int i = 0; is_written && i < sk_X509_num(issuers); i++)
		is_written = PEM_write_bio_X509(pem, sk_X509_value(issuers, i));
	return keep_text(text, pem, is_written);
}

static int write_key(char **text, SSL_CTX *context)
{
	BIO *pem = BIO_new(BIO_s_secmem());

	return keep_text(text, pem,
			 pem && PEM_write_bio_PrivateKey(pem, SSL_CTX_get0_privatekey(context),
							 NULL, NULL, 0, NULL, NULL));
}

static gnutls_datum_t datum_of(char *text)
{
	return (gnutls_datum_t){(unsigned char *)text, (unsigned)strlen(text)};
}

static int load(struct tls_credentials *credentials)
{
	gnutls_datum_t chain = datum_of(credentials->chain);
	gnutls_datum_t key = datum_of(credentials->key);

	if (gnutls_certificate_allocate_credentials(&credentials->loaded) < 0)
		return ENOMEM;
	return gnutls_certificate_set_x509_key_mem(credentials->loaded, &chain, &key,
						   GNUTLS_X509_FMT_PEM) < 0
		       ? EKEYREJECTED
		       : 0;
}

int tls_credentials_alloc(struct tls_credentials **result, const struct certificates *certificates)
{
	struct tls_credentials *credentials = mem_zalloc(sizeof(*credentials), credentials_destroy);
	int err = credentials ? write_chain(&credentials->chain, certificates->context) : ENOMEM;

	if (!err)
		err = write_key(&credentials->key, certificates->context);
	if (!err)
		err = load(credentials);
	if (!err)
		SHARE(*result, credentials);
	mem_deref(credentials);
	return err;
}
