#include "wire/secrets.h"

#include "base/text.h"

#define MASK "[masked]"

enum extent {
	HEADER, /* to the end of the line, and of those that continue it */
	ELEMENT,
	PART,
};

/* Without their colons, so that they are found in an escaped URI too. */
static const struct {
	const char *sign;
	enum extent extent;
} secrets[] = {
	{"authorization", HEADER}, {"authentication-info", HEADER}, {"key-mgmt", HEADER},
	{"a=crypto", HEADER},	   {"a%3dcrypto", HEADER},	    {"\nk=", HEADER},
	{"access-token", ELEMENT}, {"application/mikey", PART},
};

static bool ends_here(struct pl rest, const char *sign, enum extent extent)
{
	if (extent == ELEMENT)
		return text_skip(&rest, sign);
	if (extent == PART)
		return text_skip(&rest, "\n--");
	return text_skip(&rest, "\n") && !text_skip(&rest, " ") && !text_skip(&rest, "\t");
}

/* In an Accept header, the type of a key stands with no key. */
static bool is_a_mention(struct pl before, enum extent extent)
{
	const char *start = before.p + before.l;

	while (extent == PART && start > before.p && start[-1] != '\n')
		start--;

	struct pl line = text_span(start, before.p + before.l);

	return extent == PART && text_skip(&line, "Accept");
}

static bool mask_at(struct mbuf *out, struct pl *rest, struct pl message, int *err)
{
	for (size_t i = 0; i < ARRAY_SIZE(secrets); i++) {
		struct pl after = *rest;

		if (!text_skip(&after, secrets[i].sign) ||
		    is_a_mention(text_span(message.p, rest->p), secrets[i].extent))
			continue;
		*err = mbuf_printf(out, "%b " MASK " ", rest->p, (size_t)(after.p - rest->p));
		while (after.l && !ends_here(after, secrets[i].sign, secrets[i].extent))
			pl_advance(&after, 1);
		if (secrets[i].extent == ELEMENT)
			text_skip(&after, secrets[i].sign);
		*rest = after;
		return true;
	}
	return false;
}

int secrets_mask(char **text, struct pl message)
{
	struct mbuf out = {0};
	struct pl rest = message;
	int err = 0;

	while (rest.l && !err) {
		uint8_t byte = (uint8_t)*rest.p;

		if (mask_at(&out, &rest, message, &err))
			continue;
		if (byte == '\n' || (byte >= ' ' && byte <= '~'))
			err = mbuf_write_u8(&out, byte);
		else if (byte != '\r')
			err = mbuf_printf(&out, "\\x%02x", byte);
		pl_advance(&rest, 1);
	}
	if (!err)
		err = text_store(text, (struct pl){(const char *)out.buf, out.end});
	mbuf_reset(&out);
	return err;
}
