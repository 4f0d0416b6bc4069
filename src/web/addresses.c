#include "web/addresses.h"

#include "base/address.h"
#include "base/text.h"
#include "libre/certificates.h"

int web_read_listener(void *field, const struct config_value *value, struct problem *expected)
{
	struct web_listener *listener = mem_zalloc(sizeof(*listener), NULL);
	struct pl rest = value->text;
	struct pl host;
	uint16_t port;

	if (!listener)
		return ENOMEM;
	list_append(field, &listener->le, listener);
	listener->is_secure = text_skip(&rest, "https:");

	bool has_scheme = listener->is_secure || text_skip(&rest, "http:");

	if (text_skip(&rest, "//") && rest.l && rest.p[rest.l - 1] == '/')
		rest.l--;
	if (!has_scheme || syntax_host_port(rest, &host, &port) || !port ||
	    address_read(&listener->address, host, port))
		return problem_set(expected, EINVAL,
				   "expected https: or http:, an address and a port, such as "
				   "https:192.0.2.1:8443");
	return 0;
}

static struct pl authority_of(struct pl *url)
{
	if (!text_skip(url, "http://") && !text_skip(url, "https://"))
		return pl_null;

	struct pl authority = text_cut(url, '/');

	while (text_has(authority, '@'))
		text_cut(&authority, '@');
	return authority;
}

struct pl web_host_of(struct pl url)
{
	struct pl host;
	uint16_t port;

	return syntax_host_port(authority_of(&url), &host, &port) ? pl_null : host;
}

int web_read_url(void *field, const struct config_value *value, struct problem *expected)
{
	struct pl url = value->text;

	while (url.l && url.p[url.l - 1] == '/')
		url.l--;
	if (!web_host_of(url).l || !syntax_is_header_value(url) || url.l >= WEB_URL_SIZE ||
	    text_has(url, ' ') || text_has(url, '"'))
		return problem_set(expected, EINVAL,
				   "expected a URL, such as https://example.org:8443/path");
	return text_store(field, url);
}

int web_read_origin(void *field, const struct config_value *value, struct problem *expected)
{
	int err = web_read_url(field, value, expected);
	struct pl path = text_of(err ? NULL : *(char **)field);

	authority_of(&path);
	if (err == EINVAL || path.l || text_has(value->text, '@') || text_has(value->text, '?'))
		return problem_set(expected, EINVAL,
				   "expected a URL with no path, such as https://example.org:8443");
	return err;
}

int web_read_authorities(void *field, const struct config_value *value, struct problem *expected)
{
	struct certificates *tried = NULL;
	int err = config_read_path(field, value, expected);

	if (!err &&
	    certificates_load(&tried, &(struct certificate_files){.authorities = *(char **)field},
			      expected))
		err = EINVAL;
	mem_deref(tried);
	return err;
}

int web_print_url(struct re_printf *pf, const struct web_addresses *addresses)
{
	const struct web_listener *first = list_ledata(addresses->listeners.head);

	if (addresses->url)
		return re_hprintf(pf, "%s", addresses->url);
	return re_hprintf(pf, "%s://%J", first->is_secure ? "https" : "http", &first->address);
}
