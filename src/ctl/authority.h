/* The site's own certificate authority, and the box's certificate from it. */
#pragma once

#include <openssl/x509.h>

#include "base/problem.h"

/* These four lie beside the configuration. */
#define AUTHORITY_FILE "site-ca.crt"
#define AUTHORITY_KEY_FILE "site-ca.key"
#define CERTIFICATE_FILE "site.crt"
#define KEY_FILE "site.key"

enum {
	SITE_NAMES_MAX = 16,
	SITE_NAME_SIZE = 254,
};

/* Host names and addresses. */
struct site_names {
	char each[SITE_NAMES_MAX][SITE_NAME_SIZE];
	size_t count;
};

/* An IPv6 address may have brackets. EINVAL if it is neither kind, or there is no room. */
int authority_add_name(struct site_names *names, const char *name);

struct certified {
	EVP_PKEY *key;
	X509 *certificate;
};

void authority_clear(struct certified *certified);

/* An authority that can vouch for those names and no others. */
int authority_make(struct certified *authority, const struct site_names *names,
		   struct problem *problem);

/* EPERM if the authority cannot vouch for all the names. */
int authority_issue(struct certified *box, const struct certified *authority,
		    const struct site_names *names, struct problem *problem);

void authority_read_names(struct site_names *names, X509 *certificate);
