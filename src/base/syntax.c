#include "base/syntax.h"

#include <ctype.h>
#include <string.h>

#include "base/text.h"

enum {
	HOST_MAX = 255
};

enum character_class {
	IN_TOKEN = 1,
	IN_HOST = 2,
	IN_IPV6 = 4,
	IN_SCHEME = 8,
	IN_NUMBER = 16,
	IN_URI = 32,
};

static uint8_t classes_of(int c)
{
	static const char *const besides_alphanumerics[] = {"-.!%*_+`'~", "-._", ":.", "+-.",
							    "+-.()*#%_"};
	unsigned found = c > ' ' && !strchr("<>\"\x7f", c) ? IN_URI : 0;

	for (size_t i = 0; c && i < ARRAY_SIZE(besides_alphanumerics); i++)
		found |= (unsigned)(isalnum(c) || strchr(besides_alphanumerics[i], c)) << i;
	return (uint8_t)found;
}

static uint8_t classes[UINT8_MAX + 1];

__attribute__((constructor)) static void classify_characters(void)
{
	for (int c = 0; c <= UINT8_MAX; c++)
		classes[c] = classes_of(c);
}

static bool consists_of(struct pl text, enum character_class wanted)
{
	unsigned common = text.l ? wanted : 0;

	for (size_t i = 0; i < text.l; i++)
		common &= classes[(uint8_t)text.p[i]];
	return common;
}

bool syntax_is_token(struct pl text)
{
	return consists_of(text, IN_TOKEN);
}

/* The index of the quote that closes the one at `open`, or the text's length. */
static size_t closing_quote(struct pl text, size_t open)
{
	for (size_t i = open + 1; i < text.l; i++) {
		if (text.p[i] == '\\')
			i++;
		else if (text.p[i] == '"')
			return i;
	}
	return text.l;
}

struct pl syntax_cut(struct pl *rest, char separator)
{
	struct pl after = *rest;
	struct pl piece = text_cut(&after, separator);
	bool in_brackets = false;
	size_t i = 0;

	if (!text_has(piece, '"') && !text_has(piece, '<')) {
		*rest = after;
		return text_trim(piece);
	}
	for (; i < rest->l && (in_brackets || rest->p[i] != separator); i++) {
		if (rest->p[i] == '"' && !in_brackets)
			i = closing_quote(*rest, i);
		else if (rest->p[i] == '<' || rest->p[i] == '>')
			in_brackets = rest->p[i] == '<';
	}
	piece.l = MIN(i, rest->l);
	pl_advance(rest, (ssize_t)MIN(i + 1, rest->l));
	return text_trim(piece);
}

struct pl syntax_cut_pair(struct pl *rest, char separator, struct pl *value)
{
	struct pl piece = syntax_cut(rest, separator);
	struct pl name = text_trim(text_cut(&piece, '='));

	*value = text_trim(piece);
	if (value->l >= 2 && value->p[0] == '"' && value->p[value->l - 1] == '"')
		*value = (struct pl){value->p + 1, value->l - 2};
	return name;
}

bool syntax_find(struct pl pieces, char separator, const char *name, struct pl *value)
{
	for (struct pl found; pieces.l;) {
		if (!text_is(syntax_cut_pair(&pieces, separator, &found), name))
			continue;
		if (value)
			*value = found;
		return true;
	}
	return false;
}

int syntax_name_addr(struct name_addr *address, struct pl text)
{
	text = text_trim(text);
	*address = (struct name_addr){0};
	if (!text.l)
		return EBADMSG;

	const char *end = text.p + text.l;
	size_t name_end = text.p[0] == '"' ? closing_quote(text, 0) : 0;
	if (name_end == text.l)
		return EBADMSG;
	const char *open = memchr(text.p + name_end, '<', text.l - name_end);
	const char *semicolon = memchr(text.p + name_end, ';', text.l - name_end);

	if (!open || (semicolon && semicolon < open)) {
		address->uri = text_trim(text_span(text.p, semicolon ? semicolon : end));
		address->parameters = text_span(semicolon ? semicolon : end, end);
		return name_end || !address->uri.l ? EBADMSG : 0;
	}
	const char *close = memchr(open, '>', (size_t)(end - open));
	if (!close)
		return EBADMSG;
	address->bracketed = true;
	address->display_name = text_trim(text_span(text.p, open));
	address->uri = text_span(open + 1, close);
	address->parameters = text_trim(text_span(close + 1, end));
	if (address->parameters.l && address->parameters.p[0] != ';')
		return EBADMSG;
	return address->uri.l ? 0 : EBADMSG;
}

int syntax_host_port(struct pl text, struct pl *host, uint16_t *port)
{
	uint64_t number = 0;

	if (!text.l)
		return EBADMSG;
	const char *end = text.p + text.l;
	bool ipv6 = text.p[0] == '[';
	const char *stop = memchr(text.p, ipv6 ? ']' : ':', text.l);

	if (ipv6 && (!stop || !consists_of(text_span(text.p + 1, stop), IN_IPV6)))
		return EBADMSG;
	*host = text_span(text.p, stop ? stop + ipv6 : end);
	if (host->l > HOST_MAX || (!ipv6 && !consists_of(*host, IN_HOST)))
		return EBADMSG;
	struct pl rest = text_span(host->p + host->l, end);
	if (rest.l && (!text_skip(&rest, ":") || text_number(rest, UINT16_MAX, &number)))
		return EBADMSG;
	*port = (uint16_t)number;
	return 0;
}

int syntax_uri(struct uri_parts *uri, struct pl text)
{
	*uri = (struct uri_parts){0};
	if (!consists_of(text, IN_URI))
		return EBADMSG;
	uri->scheme = text_cut(&text, ':');
	if (!text.l || !consists_of(uri->scheme, IN_SCHEME))
		return EBADMSG;
	if (text_is(uri->scheme, "tel")) {
		uri->user = text_cut(&text, ';');
		uri->parameters = text;
		return consists_of(uri->user, IN_NUMBER) ? 0 : EBADMSG;
	}
	if (!text_is(uri->scheme, "sip") && !text_is(uri->scheme, "sips"))
		return EPROTONOSUPPORT;

	if (text_has(text, '@')) {
		struct pl user_info = text_cut(&text, '@');

		uri->user = text_cut(&user_info, ':');
		if (!uri->user.l)
			return EBADMSG;
	}
	uri->parameters = text_cut(&text, '?');
	uri->headers = text;
	return syntax_host_port(text_cut(&uri->parameters, ';'), &uri->host, &uri->port);
}

bool syntax_is_header_value(struct pl text)
{
	enum {
		LENGTH_MAX = 512
	};

	for (size_t i = 0; i < text.l; i++) {
		if (text.p[i] < ' ' || text.p[i] > '~')
			return false;
	}
	return text.l && text.l <= LENGTH_MAX;
}
