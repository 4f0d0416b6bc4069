/* Our certificate, and the authorities whose certificates we believe. */
#pragma once

#include <openssl/ssl.h>

#include "base/config.h"

/* Each may be NULL. */
struct certificate_files {
	char *chain;
	char *key; /* NULL if it is in the file of the chain */
	char *authorities;
	bool are_required; /* whoever connects must show a certificate */
};

/* A libre object. */
struct certificates {
	SSL_CTX *context;
	const char *server_name; /* for a client: whom it expects */
};

int certificates_load(struct certificates **certificates, const struct certificate_files *files,
		      struct problem *problem);

/* By the keys tls_*. NULL if they name no certificate. */
int certificates_configure(struct certificates **certificates, struct config *config,
			   struct problem *problem);

/* For connections from now on. It takes the reference over, and NULL frees the last. */
void certificates_use(struct certificates *certificates);
const struct certificates *certificates_in_use(void);

enum {
	CERTIFICATE_WARNING_DAYS = 30
};

/* When the one in use ends, in seconds since 1970. 0 if there is none. */
int64_t certificates_end(void);
bool certificates_end_soon(void);

/* A PEM file, however an editor has saved it. The caller frees `*pem`. */
int pem_open(BIO **pem, const char *path, struct problem *problem);
