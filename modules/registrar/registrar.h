/* What the files of the module `registrar` share. */
#pragma once

#include "call/services.h"
#include "sip/trust.h"

struct registrar_settings {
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

/* True if the nonce is ours, is this client's, is young enough, and has not had this count. */
bool nonce_spend(struct pl text, const struct sa *client, uint32_t count);

/* digest.c */
authenticator digest_authenticate;

/* register.c */
registrar register_take;
void registrations_open(void);
void registrations_close(void);
