#include "call/neighbour.h"

#include <string.h>

#include "base/log.h"
#include "base/text.h"

const struct protector *protector;

int neighbour_set(struct neighbour *neighbour, struct hop hop, bool is_server, const char *sip_uri)
{
	neighbour->hop = hop;
	neighbour->is_server = is_server;
	return protector && sip_uri && !is_server
		       ? text_store(&neighbour->sip_uri, text_of(sip_uri))
		       : 0;
}

void neighbour_clear(struct neighbour *neighbour)
{
	neighbour->sip_uri = mem_deref(neighbour->sip_uri);
}

bool xml_looks_encrypted(struct pl text)
{
	return text_find(text, "CipherValue>") || text_find(text, ENCRYPTED_URI_MARK);
}

static int refuse_encrypted(const struct body *body)
{
	for (enum body_type type = 0; type < BODY_TYPES; type++) {
		if (body_type_is_xml(type) && xml_looks_encrypted(body->parts[type].content))
			return ENOKEY;
	}
	return 0;
}

int body_open(struct body *body, struct neighbour *from, bool is_inside_xml, enum warning *failure)
{
	int err = protector ? protector->open(body, from, is_inside_xml) : refuse_encrypted(body);

	for (enum body_type type = 0; err && type < BODY_TYPES; type++) {
		if (body_type_is_xml(type))
			body->parts[type] = (struct body_part){0};
	}
	if (err != EKEYREJECTED && err != ENOKEY)
		return err;
	*failure = err == ENOKEY ? WARN_CANNOT_DECRYPT : WARN_BAD_SIGNATURE;
	log_sparingly(LOG_INFO, "unopened-xml via=%H from=%s warning=%u", hop_print, &from->hop,
		      from->sip_uri ? from->sip_uri : "-", *failure);
	return 0;
}

void (*neighbour_observer)(const struct hop *server, bool has_answered);
void (*neighbour_on_heard)(const struct hop *server);

void neighbour_note_outcome(const struct hop *server, bool has_answered)
{
	if (neighbour_observer)
		neighbour_observer(server, has_answered);
	if (neighbour_on_heard && has_answered)
		neighbour_on_heard(server);
}
