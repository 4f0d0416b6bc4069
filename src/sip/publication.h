/* PUBLISH and its entity tags (RFC 3903). The event package keeps the state. */
#pragma once

#include <re.h>

enum {
	ENTITY_TAG_SIZE = 33
};

/*
 * Ends the tag in the 200 to a removal. Some clients send back whatever tag they were last given,
 * so a PUBLISH with such a tag and a body counts as a first one.
 */
#define REMOVAL_TAG_END "removed"

struct publication {
	char matched_tag[ENTITY_TAG_SIZE]; /* from SIP-If-Match; empty if there is none */
	char new_tag[ENTITY_TAG_SIZE];
	uint32_t expires;
	bool has_body;
};

/* On failure, the request has been answered. */
int publication_read(struct publication *publication, const struct sip_msg *request);

/* For "%H": the headers of the 200, or nothing for NULL. */
int publication_print_grant(struct re_printf *pf, const struct publication *publication);
