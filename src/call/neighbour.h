/* Who is at the other end of a hop, and the protection of XML on that hop (TS 24.379 6.6). */
#pragma once

#include "base/address.h"
#include "call/warning.h"
#include "store/xml_keys.h"
#include "wire/body.h"

/* Embed it, zeroed, and end with neighbour_clear. */
struct neighbour {
	struct hop hop;
	bool is_server;
	char *sip_uri;	    /* a client's; kept only while there is a protector */
	bool is_logging_on; /* so it is not yet known whose keys it has */
	const char *user;   /* borrowed: who logs on, once the token has told; else NULL */
	char key_id[XML_KEY_ID_SIZE]; /* of the key that was used last; may be empty */
};

/* `sip_uri` may be NULL. */
int neighbour_set(struct neighbour *neighbour, struct hop hop, bool is_server, const char *sip_uri);
void neighbour_clear(struct neighbour *neighbour);

/* What a module provides. Each replaces XML parts, and returns 0 or an errno. */
struct protector {
	/* EKEYREJECTED is a failure of 139's, and ENOKEY one of 140's. */
	int (*open)(struct body *body, struct neighbour *from, bool is_inside_xml);
	int (*seal)(struct body *body, struct neighbour *to);
	const bool *is_required; /* of everyone; may be NULL */
};

extern const struct protector *protector;

/*
 * Verifies and decrypts. If that fails, `*failure` is set and the XML parts are gone. A body that
 * was inside an XML part has been verified with that. End with body_clear.
 */
int body_open(struct body *body, struct neighbour *from, bool is_inside_xml, enum warning *failure);

/* Whether an XML text has an encrypted element or URI. */
bool xml_looks_encrypted(struct pl text);

#define ENCRYPTED_URI_MARK ";alg=128-aes-gcm"

/* Whether another server has answered a request. The observer may be NULL. */
void neighbour_note_outcome(const struct hop *server, bool has_answered);
extern void (*neighbour_observer)(const struct hop *server, bool has_answered);
/* A module's, for each sign that a server lives. May be NULL. */
extern void (*neighbour_on_heard)(const struct hop *server);
