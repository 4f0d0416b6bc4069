/* What the files of the module `registrar` share. */
#pragma once

#include "call/services.h"
#include "sip/trust.h"
#include "wire/digest.h"

/* In the order in which they are offered. */
struct algorithms {
	size_t count;
	enum digest_algorithm each[DIGEST_ALGORITHMS];
};

struct registrar_settings {
	struct algorithms algorithms;
	uint32_t nonce_lifetime;
	uint32_t max_expires;
};

extern struct registrar_settings registrar_settings;

/* nonce.c: nonces prove their own origin and age, so only those that were used take memory. */
enum {
	NONCE_TEXT_SIZE = 65
};

int nonces_open(void);
void nonces_close(void);
void nonce_make(char text[NONCE_TEXT_SIZE], const struct sa *client);

/* True if the nonce is ours, is this client's, and is young enough. */
bool nonce_is_current(struct pl text, const struct sa *client);

/* The same, and it must not have had this count. */
bool nonce_spend(struct pl text, const struct sa *client, uint32_t count);

/* failures.c: the first gives the seconds until credentials from there are looked at again. */
uint32_t failures_bar_for(const struct sip_msg *request, const char *identity);
void failures_count(const struct sip_msg *request, const char *identity);

/* digest.c */
authenticator digest_authenticate;

/* register.c */
registrar register_take;
