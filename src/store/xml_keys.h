/* The keys that protect XML bodies (TS 24.379 6.6). */
#pragma once

#include <re.h>

#include "base/identity.h"

enum {
	XML_KEY_ID_SIZE = 9,
	XML_SECRET_BYTES = 16,
};

struct xml_key {
	char id[XML_KEY_ID_SIZE];
	uint8_t secret[XML_SECRET_BYTES];
	char holder[IDENTITY_MAX + 1]; /* a user's ID, or a partner's address */
	char identity[IDENTITY_MAX + 1];
	char our_identity[IDENTITY_MAX + 1]; /* may be empty */
	bool is_partners;
	bool encrypts;
	bool signs;
};

int store_xml_key(struct xml_key *key, const char *id);

/* The one to send with. `client_id` may be NULL. */
int store_xml_key_for(struct xml_key *key, const char *holder, const char *client_id);

/* The holder's newest key that is required; with `any`, one that is not will do. */
int store_required_xml_key(struct xml_key *key, const char *holder, bool any);
