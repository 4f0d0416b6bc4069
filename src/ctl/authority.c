#include "ctl/authority.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <string.h>

#include "base/address.h"
#include "base/errors.h"
#include "base/text.h"

enum {
	AUTHORITY_DAYS = 7300,
	BOX_DAYS = 820,	    /* Apple's devices refuse more than 825 */
	BACKDATED_DAYS = 2, /* for a handset whose clock is behind */
	SERIAL_BITS = 127,
};

int authority_add_name(struct site_names *names, const char *name)
{
	char spelt[SITE_NAME_SIZE];
	struct sa address;

	if (!address_read(&address, text_of(name), 0))
		re_snprintf(spelt, sizeof(spelt), "%j", &address);
	else if (!isalnum((unsigned char)name[0]) || strlen(name) >= sizeof(spelt) ||
		 name[strspn(name,
			     "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-.")])
		return EINVAL;
	else
		str_ncpy(spelt, name, sizeof(spelt));
	for (size_t i = 0; i < names->count; i++) {
		if (text_is(text_of(names->each[i]), spelt))
			return 0;
	}
	if (names->count == SITE_NAMES_MAX)
		return EINVAL;
	str_ncpy(names->each[names->count++], spelt, SITE_NAME_SIZE);
	return 0;
}

void authority_clear(struct certified *certified)
{
	EVP_PKEY_free(certified->key);
	X509_free(certified->certificate);
	*certified = (struct certified){0};
}

/* AF_UNSPEC for a host name. */
static int family_of(const char *name)
{
	struct sa address;

	return address_read(&address, text_of(name), 0) ? AF_UNSPEC : sa_af(&address);
}

static int print_alternatives(struct re_printf *pf, const struct site_names *names)
{
	int err = 0;

	for (size_t i = 0; i < names->count; i++)
		error_keep(&err,
			   re_hprintf(pf, "%s%s:%s", i ? "," : "",
				      family_of(names->each[i]) ? "IP" : "DNS", names->each[i]));
	return err;
}

/* RFC 5280 4.2.1.10: a kind of name that no constraint mentions would be free. */
static int print_constraints(struct re_printf *pf, const struct site_names *names)
{
	bool has_address = false;
	bool has_host = false;
	int err = re_hprintf(pf, "critical");

	for (size_t i = 0; i < names->count; i++) {
		int family = family_of(names->each[i]);

		error_keep(&err, re_hprintf(pf, ",permitted;%s:%s%s", family ? "IP" : "DNS",
					    names->each[i],
					    family == AF_INET ? "/255.255.255.255"
					    : family == AF_INET6
						    ? "/ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"
						    : ""));
		*(family ? &has_address : &has_host) = true;
	}
	return FIRST_ERROR(err,
			   re_hprintf(pf, "%s%s", has_host ? "" : ",permitted;DNS:invalid",
				      has_address ? "" : ",permitted;IP:0.0.0.0/255.255.255.255"));
}

static bool extend(X509 *certificate, X509 *issuer, int kind, const char *format, ...)
{
	X509_EXTENSION *extension = NULL;
	X509V3_CTX context;
	char *value = NULL;
	va_list arguments;

	va_start(arguments, format);
	X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);
	if (!re_vsdprintf(&value, format, arguments))
		extension = X509V3_EXT_nconf_nid(NULL, &context, kind, value);
	va_end(arguments);

	bool is_added = extension && X509_add_ext(certificate, extension, -1);

	X509_EXTENSION_free(extension);
	mem_deref(value);
	return is_added;
}

/* A new key and its certificate, yet to be extended and signed. `issuer` is NULL for itself. */
static bool begin(struct certified *made, const X509 *issuer, const char *kind, const char *name,
		  int days)
{
	X509 *certificate = made->certificate = X509_new();
	BIGNUM *serial = BN_new();
	char common_name[65];

	re_snprintf(common_name, sizeof(common_name), "%s %b", kind, name,
		    MIN(strlen(name), sizeof(common_name) - strlen(kind) - 2));
	made->key = EVP_EC_gen("P-256");

	bool is_begun =
		certificate && serial && made->key &&
		X509_set_version(certificate, X509_VERSION_3) &&
		BN_rand(serial, SERIAL_BITS, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
		BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(certificate)) &&
		X509_time_adj_ex(X509_getm_notBefore(certificate), -BACKDATED_DAYS, 0, NULL) &&
		X509_time_adj_ex(X509_getm_notAfter(certificate), days, 0, NULL) &&
		X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "CN", MBSTRING_UTF8,
					   (const unsigned char *)common_name, -1, -1, 0) &&
		X509_set_issuer_name(certificate,
				     X509_get_subject_name(issuer ? issuer : certificate)) &&
		X509_set_pubkey(certificate, made->key) &&
		extend(certificate, certificate, NID_subject_key_identifier, "hash");

	BN_free(serial);
	return is_begun;
}

static int fail(struct problem *problem)
{
	return problem_set(problem, EIO, "cannot make a certificate: %s",
			   ERR_reason_error_string(ERR_peek_last_error()));
}

int authority_make(struct certified *authority, const struct site_names *names,
		   struct problem *problem)
{
	if (!begin(authority, NULL, "MCPTT site CA for", names->each[0], AUTHORITY_DAYS))
		return fail(problem);

	X509 *own = authority->certificate;

	return extend(own, own, NID_basic_constraints, "critical,CA:TRUE,pathlen:0") &&
			       extend(own, own, NID_key_usage, "critical,keyCertSign,cRLSign") &&
			       extend(own, own, NID_ext_key_usage, "serverAuth,clientAuth") &&
			       extend(own, own, NID_name_constraints, "%H", print_constraints,
				      names) &&
			       X509_sign(own, authority->key, EVP_sha256())
		       ? 0
		       : fail(problem);
}

static int verify(X509 *certificate, X509 *authority, struct problem *problem)
{
	X509_STORE *trusted = X509_STORE_new();
	X509_STORE_CTX *context = X509_STORE_CTX_new();
	int err = trusted && context && X509_STORE_add_cert(trusted, authority) &&
				  X509_STORE_CTX_init(context, trusted, certificate, NULL)
			  ? 0
			  : fail(problem);

	if (!err && X509_verify_cert(context) != 1)
		err = problem_set(problem, EPERM, "%s",
				  X509_verify_cert_error_string(X509_STORE_CTX_get_error(context)));
	X509_STORE_CTX_free(context);
	X509_STORE_free(trusted);
	return err;
}

int authority_issue(struct certified *box, const struct certified *authority,
		    const struct site_names *names, struct problem *problem)
{
	X509 *issuer = authority->certificate;

	if (!begin(box, issuer, "MCPTT server", names->each[0], BOX_DAYS))
		return fail(problem);

	X509 *own = box->certificate;

	return extend(own, issuer, NID_basic_constraints, "critical,CA:FALSE") &&
			       extend(own, issuer, NID_key_usage, "critical,digitalSignature") &&
			       extend(own, issuer, NID_ext_key_usage, "serverAuth,clientAuth") &&
			       extend(own, issuer, NID_authority_key_identifier, "keyid") &&
			       extend(own, issuer, NID_subject_alt_name, "%H", print_alternatives,
				      names) &&
			       X509_sign(own, authority->key, EVP_sha256())
		       ? verify(own, issuer, problem)
		       : fail(problem);
}

void authority_read_names(struct site_names *names, X509 *certificate)
{
	GENERAL_NAMES *all = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);

	for (int i = 0; i < sk_GENERAL_NAME_num(all); i++) {
		int type;
		const ASN1_STRING *value =
			GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(all, i), &type);
		char text[SITE_NAME_SIZE] = "";

		if (type == GEN_DNS)
			re_snprintf(text, sizeof(text), "%b", value->data, (size_t)value->length);
		else if (type == GEN_IPADD && (value->length == 4 || value->length == 16))
			inet_ntop(value->length == 4 ? AF_INET : AF_INET6, value->data, text,
				  sizeof(text));
		authority_add_name(names, text);
	}
	GENERAL_NAMES_free(all);
}
