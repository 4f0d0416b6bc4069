#include "base/identity.h"

#include <ctype.h>
#include <string.h>

#include "base/syntax.h"
#include "base/text.h"

number_speller *identity_spell_number;

struct spelling {
	char text[IDENTITY_MAX];
	size_t length; /* counts on past the end of `text` */
};

static void put(struct spelling *out, int c)
{
	if (out->length < sizeof(out->text))
		out->text[out->length] = (char)c;
	out->length++;
}

static void put_lower(struct spelling *out, struct pl text)
{
	for (size_t i = 0; i < text.l; i++)
		put(out, tolower((unsigned char)text.p[i]));
}

static int put_user(struct spelling *out, struct pl user)
{
	static const char hex[] = "0123456789ABCDEF";

	for (size_t i = 0; i < user.l; i++) {
		unsigned char c = (unsigned char)user.p[i];

		if (c == '%') {
			if (i + 2 >= user.l || !isxdigit((unsigned char)user.p[i + 1]) ||
			    !isxdigit((unsigned char)user.p[i + 2]))
				return EBADMSG;
			c = (unsigned char)(ch_hex(user.p[i + 1]) << 4 | ch_hex(user.p[i + 2]));
			i += 2;
		}
		/* RFC 3261 25.1: unreserved and user-unreserved */
		if (isalnum(c) || (c && strchr("-_.!~*'()&=+$,;?/", c))) {
			put(out, c);
		} else {
			put(out, '%');
			put(out, hex[c >> 4]);
			put(out, hex[c & 15]);
		}
	}
	return 0;
}

static int put_tel(struct spelling *out, const struct uri_parts *uri)
{
	struct pl context;

	put_lower(out, text_of("tel:"));
	if (uri->user.p[0] == '+') {
		put(out, '+');
		for (size_t i = 1; i < uri->user.l; i++) {
			if (isdigit((unsigned char)uri->user.p[i]))
				put(out, uri->user.p[i]);
			else if (!strchr("-.()", uri->user.p[i]))
				return EBADMSG;
		}
		return 0;
	}
	int err = put_user(out, uri->user);
	/* RFC 3966 5.1.5: a local number means nothing without its context. */
	if (!err && syntax_parameter(uri->parameters, "phone-context", &context)) {
		put_lower(out, text_of(";phone-context="));
		put_lower(out, context);
		err = syntax_is_token(context) ? 0 : EBADMSG;
	}
	return err;
}

static int put_sip(struct spelling *out, const struct uri_parts *uri)
{
	char port[sizeof(":65535")];

	put_lower(out, text_of("sip:"));
	int err = put_user(out, uri->user);
	if (uri->user.l)
		put(out, '@');
	put_lower(out, uri->host);
	if (uri->port) {
		re_snprintf(port, sizeof(port), ":%u", uri->port);
		put_lower(out, text_of(port));
	}
	return err;
}

/* RFC 3261 19.1.6: the number's own parameters stand in the user part. */
static int spell_number(char **identity, const struct uri_parts *uri)
{
	struct uri_parts tel = {.user = uri->user};
	struct spelling out;
	struct pl kind;

	if (uri->host.l &&
	    !(syntax_parameter(uri->parameters, "user", &kind) && text_is(kind, "phone")))
		return 0;

	char *plain = NULL;
	int err = text_unescape(&plain, text_cut(&tel.user, ';'));

	tel.user = text_of(plain);
	out.length = 0;
	if (!err && plain[0] == '+' && !put_tel(&out, &tel) && out.length < sizeof(out.text)) {
		put(&out, '\0');
		err = identity_spell_number(identity, out.text + strlen("tel:"));
	}
	mem_deref(plain);
	return err == ENOMEM ? err : 0;
}

int identity_read(char **identity, struct pl uri)
{
	struct uri_parts parts;
	struct spelling out;

	out.length = 0;
	if (syntax_uri(&parts, text_trim(uri)))
		return EBADMSG;
	int err = parts.host.l ? put_sip(&out, &parts) : put_tel(&out, &parts);
	if (err || out.length > sizeof(out.text))
		return EBADMSG;
	err = text_store(identity, (struct pl){out.text, out.length});
	return err || !identity_spell_number ? err : spell_number(identity, &parts);
}

int identity_read_header(char **identity, struct pl value)
{
	struct name_addr address;
	int err = syntax_name_addr(&address, value);

	return err ? err : identity_read(identity, address.uri);
}

int identity_complete(char **identity, struct pl name, const char *domain)
{
	char uri[2 * IDENTITY_MAX];

	if (pl_strchr(&name, ':'))
		return identity_read(identity, name);
	if (!name.l || re_snprintf(uri, sizeof(uri), pl_strchr(&name, '@') ? "sip:%r" : "sip:%r@%s",
				   &name, domain) < 0)
		return EBADMSG;
	return identity_read(identity, text_of(uri));
}

int identity_of_name(char **identity, struct pl name, const char *domain, struct problem *problem)
{
	if (identity_complete(identity, name, domain))
		return problem_set(problem, EINVAL, "\"%r\" is not a sip: or tel: URI", &name);
	return 0;
}
