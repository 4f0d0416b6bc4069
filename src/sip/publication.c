#include "sip/publication.h"

#include "base/syntax.h"
#include "base/text.h"
#include "sip/header.h"
#include "sip/reply.h"

/* Returns the reason phrase of a 400, or NULL. */
static const char *read_headers(struct publication *publication, const struct sip_msg *request)
{
	struct header_values tags = header_values(request, "SIP-If-Match");
	struct pl tag = PL_INIT;
	struct pl second;
	int err = header_seconds(request, "Expires", &publication->expires);

	if (err == EBADMSG)
		return "Bad Expires";
	if (header_next(&tags, &tag) && (!syntax_is_token(tag) || header_next(&tags, &second)))
		return "Bad SIP-If-Match";
	publication->has_body = body_text(request).l > 0;
	/* Ours are shorter than the field, so a tag that is cut short matches none of them. */
	if (tag.l &&
	    !(publication->has_body && publication->expires && text_find(tag, REMOVAL_TAG_END)))
		pl_strcpy(&tag, publication->matched_tag, sizeof(publication->matched_tag));
	if (!publication->has_body && !tag.l && publication->expires)
		return "PUBLISH Needs a Body or SIP-If-Match";
	return NULL;
}

int publication_read(struct publication *publication, const struct sip_msg *request)
{
	*publication = (struct publication){.expires = DEFAULT_EXPIRES};

	const char *fault = read_headers(publication, request);

	re_snprintf(publication->new_tag, sizeof(publication->new_tag), "%016llx%s", rand_u64(),
		    publication->expires ? "" : REMOVAL_TAG_END);
	if (fault)
		reply(request, 400, fault, NO_BODY);
	return fault ? EBADMSG : 0;
}

int publication_print_grant(struct re_printf *pf, const struct publication *publication)
{
	if (!publication)
		return 0;
	return re_hprintf(pf, "SIP-ETag: %s\r\nExpires: %u\r\n", publication->new_tag,
			  expires_granted(publication->expires));
}
