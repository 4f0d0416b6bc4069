/* The documents of TS 24.484 and TS 24.481, made from the tables, on any thread. */
#pragma once

#include "base/identity.h"
#include "base/settings.h"
#include "store/rows.h"

/* Whose profile a client reads before anyone has signed in. */
#define NOBODY "sip:nobody@anonymous.invalid"

enum document_kind {
	DOCUMENT_UE_INIT,
	DOCUMENT_UE,
	DOCUMENT_PROFILE,
	DOCUMENT_SERVICE,
	DOCUMENT_GROUP,
	DOCUMENT_CAPABILITIES,
	DOCUMENT_KINDS,
};

extern const struct document_type {
	const char *auid;
	const char *media_type;
} document_types[DOCUMENT_KINDS];

enum {
	SITE_URL_SIZE = 544,
	SITE_SERVERS_MAX = 6,
};

/* What documents say of the configuration. It points to nothing, so a worker may have a copy. */
struct site_facts {
	char domain[HOST_NAME_SIZE];
	char service[IDENTITY_MAX + 1];
	char controlling[IDENTITY_MAX + 1];
	char priorities[3][32]; /* for an emergency, imminent peril and the rest */
	struct floor_settings floor;
	char sip_servers[SITE_SERVERS_MAX][HOST_NAME_SIZE + 16]; /* hops; unused ones are empty */

	/* The rest is the caller's to fill. */
	char xcap_root[SITE_URL_SIZE];
	char authorisation_endpoint[SITE_URL_SIZE];
	char token_endpoint[SITE_URL_SIZE];
	bool can_protect_xml;
	bool must_protect_xml;
};

/* From the core's settings. */
void site_facts_read(struct site_facts *site);
bool site_facts_equal(const struct site_facts *one, const struct site_facts *other);

/* Who reads a document, which decides how much it says. */
enum audience {
	FOR_IMPORT, /* only what the tables say, and what the schema demands */
	FOR_SERVER,
	FOR_HANDSET,
};

struct document_order {
	enum document_kind kind;
	enum audience audience;
	const char *subject; /* the user or the group; NULL for the other kinds */
	uint8_t profile_index;
	const char *only_member; /* of a group; NULL for all, and "" for none */
	bool encrypts;		 /* these two: what is done to the reader's XML */
	bool signs;
};

/* Appends the document. ENOENT if its subject does not exist. */
int document_write(struct mbuf *text, const struct document_order *order,
		   struct row_reader *profiles, const struct site_facts *site);
