/* A client's side of digest authentication. libre's gives up at the sight of SHA-256. */
#pragma once

#include "wire/digest.h"

/* Embed it, with the first two set. They are borrowed, and the password may be NULL. */
struct credentials {
	const char *username;
	const char *password;
	struct challenge {
		char *header;
		uint32_t count;
	} challenges[2]; /* the server's, and a proxy's */
};

/* Takes the strongest challenge of a 401 or a 407. False if it can meet none. */
bool credentials_take_challenge(struct credentials *credentials, const struct sip_msg *response);

/* Appends a header for each challenge that it has taken. */
int credentials_write(struct mbuf *mb, struct credentials *credentials, const char *method,
		      const char *uri);

void credentials_forget_challenges(struct credentials *credentials);
