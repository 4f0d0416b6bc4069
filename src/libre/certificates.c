#include "libre/certificates.h"

#include <openssl/err.h>
#include <string.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "base/settings.h"
#include "base/text_file.h"

enum {
	FILE_MAX = 4 << 20
};

static struct certificates *in_use;

int pem_open(BIO **pem, const char *path, struct problem *problem)
{
	char *text = NULL;
	int err = text_file_read(&text, path, FILE_MAX, problem);

	*pem = NULL;
	if (err)
		return err;
	if (!strstr(text, "-----BEGIN "))
		err = problem_set(problem, EINVAL, "%s: it is not in PEM form", path);
	else if (!(*pem = BIO_new(BIO_s_mem())) || BIO_puts(*pem, text) <= 0)
		err = problem_set(problem, ENOMEM, "out of memory");
	else
		BIO_set_mem_eof_return(*pem, 0);
	OPENSSL_cleanse(text, strlen(text));
	mem_deref(text);
	return err;
}

typedef bool(certificate_taker)(SSL_CTX *context, X509 *certificate, bool is_first);

static bool take_own(SSL_CTX *context, X509 *certificate, bool is_first)
{
	return is_first ? SSL_CTX_use_certificate(context, certificate)
			: SSL_CTX_add1_chain_cert(context, certificate);
}

static bool take_authority(SSL_CTX *context, X509 *certificate, bool is_first)
{
	(void)is_first;
	return X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate);
}

static int read_certificates(SSL_CTX *context, const char *path, certificate_taker *take,
			     struct problem *problem)
{
	size_t count = 0;
	BIO *pem;
	int err = pem_open(&pem, path, problem);

	for (X509 *each; !err && (each = PEM_read_bio_X509(pem, NULL, NULL, NULL));
	     X509_free(each)) {
		if (!take(context, each, !count++))
			err = problem_set(problem, EINVAL, "%s: %s", path,
					  ERR_reason_error_string(ERR_peek_last_error()));
	}
	if (!err && (!count || ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE))
		err = problem_set(problem, EINVAL, "%s: a certificate is missing or damaged", path);
	BIO_free(pem);
	return err;
}

static int read_key(SSL_CTX *context, const char *path, struct problem *problem)
{
	static char no_passphrase[] = ""; /* or OpenSSL would ask at the terminal */
	struct stat status;
	BIO *pem;
	int err = pem_open(&pem, path, problem);
	EVP_PKEY *key = err ? NULL : PEM_read_bio_PrivateKey(pem, NULL, NULL, no_passphrase);

	if (!err && !key)
		err = problem_set(problem, EINVAL, "%s: it has no private key without a passphrase",
				  path);
	else if (!err && !stat(path, &status) && (status.st_mode & S_IRWXO))
		err = problem_set(problem, EACCES,
				  "%s: anyone may read this key; run chmod o= on it", path);
	else if (!err &&
		 (!SSL_CTX_use_PrivateKey(context, key) || !SSL_CTX_check_private_key(context)))
		err = problem_set(problem, EINVAL, "%s: this is not the key of the certificate",
				  path);
	EVP_PKEY_free(key);
	BIO_free(pem);
	return err;
}

/* Nothing is resumed, so that each connection is checked against the authorities of its day. */
static void set_policy(SSL_CTX *context, const struct certificate_files *files)
{
	SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
	SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET |
					     SSL_OP_CIPHER_SERVER_PREFERENCE);
	SSL_CTX_set_num_tickets(context, 0);
	SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
	SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
	if (files->authorities)
		SSL_CTX_set_verify(
			context,
			SSL_VERIFY_PEER |
				(files->are_required ? SSL_VERIFY_FAIL_IF_NO_PEER_CERT : 0),
			NULL);
}

static void certificates_destroy(void *arg)
{
	SSL_CTX_free(((struct certificates *)arg)->context);
}

int certificates_load(struct certificates **result, const struct certificate_files *files,
		      struct problem *problem)
{
	struct certificates *loaded = mem_zalloc(sizeof(*loaded), certificates_destroy);
	SSL_CTX *context = loaded ? SSL_CTX_new(TLS_method()) : NULL;
	int err = context ? 0 : problem_set(problem, ENOMEM, "out of memory");

	if (context) {
		loaded->context = context;
		set_policy(context, files);
	}
	if (!err && files->chain)
		err = read_certificates(context, files->chain, take_own, problem);
	if (!err && files->chain)
		err = read_key(context, files->key ? files->key : files->chain, problem);
	if (!err && files->authorities)
		err = read_certificates(context, files->authorities, take_authority, problem);
	*result = err ? mem_deref(loaded) : loaded;
	return err;
}

static bool listens_for_tls(void)
{
	struct le *le = settings->listen.head;

	while (le &&
	       ((const struct address_setting *)le->data)->own.hop.transport != SIP_TRANSP_TLS)
		le = le->next;
	return le != NULL;
}

#define AT(field) .offset = offsetof(struct certificate_files, field)

int certificates_configure(struct certificates **result, struct config *config,
			   struct problem *problem)
{
	static const struct config_key keys[] = {
		{"tls_certificate", config_read_path, AT(chain)},
		{"tls_key", config_read_path, AT(key)},
		{"tls_ca", config_read_path, AT(authorities)},
		{"tls_require_certificate", config_read_switch, AT(are_required), "no"},
		{0},
	};
	struct certificate_files files = {0};
	int err = config_apply(config, keys, &files, problem);

	*result = NULL;
	if (!err && listens_for_tls() && !files.chain)
		err = problem_set(problem, EINVAL, "%s: listen tls: needs the key tls_certificate",
				  config_path(config));
	if (!err && !files.authorities &&
	    (files.are_required || config_has_key(config, "tls_peer")))
		err = problem_set(problem, EINVAL,
				  "%s: tls_peer and tls_require_certificate need the key tls_ca",
				  config_path(config));
	if (!err && files.chain)
		err = certificates_load(result, &files, problem);
	mem_deref(files.chain);
	mem_deref(files.key);
	mem_deref(files.authorities);
	return err;
}

void certificates_use(struct certificates *certificates)
{
	mem_deref(in_use);
	in_use = certificates;
}

const struct certificates *certificates_in_use(void)
{
	return in_use;
}

int64_t certificates_end(void)
{
	const X509 *own = in_use ? SSL_CTX_get0_certificate(in_use->context) : NULL;
	struct tm end;

	return own && ASN1_TIME_to_tm(X509_get0_notAfter(own), &end) ? timegm(&end) : 0;
}

bool certificates_end_soon(void)
{
	return certificates_end() &&
	       certificates_end() - clock_wall_ms() / 1000 < CERTIFICATE_WARNING_DAYS * 86400LL;
}
