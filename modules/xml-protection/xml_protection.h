/* What the files of the module `xml-protection` share. Failures are those of struct protector. */
#pragma once

#include "call/neighbour.h"
#include "wire/xml.h"

extern struct protection_settings {
	bool is_required;
} protection_settings;

/* keys.c. The values are the function codes of TS 33.180 F.1.4. */
enum purpose {
	FOR_CONFIDENTIALITY = 0x51,
	FOR_INTEGRITY = 0x52,
};

struct working_key {
	uint8_t bytes[XML_SECRET_BYTES];
	char name[sizeof("AAAAAA==")]; /* the ID in base64 */
};

/* The neighbour's key of that name, or its usual one if `name` is empty. ENOENT if it has none. */
int key_for_reading(struct working_key *key, struct neighbour *from, struct pl name,
		    enum purpose purpose);

/* ENOENT if we send to the neighbour in the clear. */
int key_for_writing(struct xml_key *key, struct neighbour *to);
int key_derive(struct working_key *derived, const struct xml_key *key, enum purpose purpose,
	       bool is_ours);

struct demands {
	bool encryption;
	bool signatures;
};

int keys_demanded_of(struct demands *demands, const struct neighbour *neighbour);

/* cipher.c: AES-128-GCM. A sealed text is the IV, the ciphertext and the tag. */
enum {
	IV_BYTES = 12
};

int cipher_seal(struct mbuf *sealed, const struct working_key *key, struct pl plain);
int cipher_open(struct mbuf *plain, const struct working_key *key, const struct mbuf *sealed);
int cipher_append_decoded(struct mbuf *bytes, struct pl text);

/* confidentiality.c: both change the document. */
int confidentiality_encrypt(xmlNode *root, enum body_type type, const struct working_key *key);
int confidentiality_decrypt(xmlNode *root, struct neighbour *from, bool is_demanded);

/* `*text` is a libre object. */
int confidentiality_write(struct mbuf **text, xmlNode *root);

/* integrity.c */
int integrity_open(void);
void integrity_close(void);
int integrity_add(struct body *body, const struct working_key *key);
int integrity_verify(const struct body *body, struct neighbour *from);
