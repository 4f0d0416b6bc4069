/* A message's body as parts by type, whether it is multipart or a lone part. */
#pragma once

#include <re.h>

enum {
	BODY_NESTING_MAX = 3,
	BODY_OTHERS_MAX = 8,
};

/* In the order in which parts are written. */
enum body_type {
	BODY_SDP,
	BODY_INFO,
	BODY_RESOURCE_LIST,
	BODY_SETTINGS,
	BODY_LOCATION,
	BODY_PRESENCE,
	BODY_CONFERENCE,
	BODY_REGROUP,
	BODY_FLOOR_REQUEST,
	BODY_MIKEY,
	BODY_SIP_REQUEST,
	BODY_SIGNATURES,
	BODY_TYPES,
};

struct body_part {
	struct pl content;  /* its `p` is NULL when the part is absent */
	struct pl encoding; /* Content-Transfer-Encoding */
	struct pl id;	    /* Content-ID */
	struct pl type;	    /* Content-Type; written only for a type that we do not know */
};

struct body {
	struct body_part parts[BODY_TYPES];
	struct body_part others[BODY_OTHERS_MAX];
	size_t other_count;
	struct pl sip_response;		    /* that a core has added beside the client's request */
	struct mbuf *own_texts[BODY_TYPES]; /* of the parts that body_replace has set */
};

bool body_type_is_xml(enum body_type type);

/* Gives a part the content of a buffer, whose reference it takes over. End with body_clear. */
void body_replace(struct body *body, enum body_type type, struct mbuf *text);
void body_clear(struct body *body);

/*
 * Finds the first part of each known type, and the first few of other types. The parts borrow from
 * `content`. EBADMSG comes with a reason phrase in `fault`.
 */
int body_read(struct body *body, struct pl content_type, struct pl content, const char **fault);

/* The same for the body of the SIP request that a message/sip part holds. */
int body_read_embedded(struct body *body, struct pl request, const char **fault);

/* Steps through the lines of one header in such a message, and moves `message` past each. */
bool body_next_embedded_header(struct pl *message, const char *name, const char *compact_name,
			       struct pl *line);

/* Whether a media range, as in an Accept header, covers the type, or for BODY_TYPES a multipart. */
bool body_type_is_in(enum body_type type, struct pl range);

/* Whether a cid: URL is that of a part. It fails as text_unescape does. */
int cid_names(bool *names, struct pl url, struct pl content_id);

/* Appends Content-Type, Content-Length, the empty line and the body, in the plainest form. */
int body_write(struct mbuf *mb, const struct body *body);

/* For "%H": the types that we read, as an Accept header's value. */
int body_print_types(struct re_printf *pf, void *unused);

static inline bool body_has(const struct body *body, enum body_type type)
{
	return body->parts[type].content.p != NULL;
}

/* Lends a buffer's bytes to a part. No buffer, or one never written to, leaves the part absent. */
static inline void body_set(struct body *body, enum body_type type, const struct mbuf *mb)
{
	if (mb)
		body->parts[type].content = (struct pl){(const char *)mb->buf, mb->end};
}
