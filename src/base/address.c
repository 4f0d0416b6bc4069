#include "base/address.h"

#include <arpa/inet.h>
#include <string.h>

#include "base/syntax.h"
#include "base/text.h"

static const char *const transport_names[] = {
	[SIP_TRANSP_UDP] = "udp",
	[SIP_TRANSP_TCP] = "tcp",
	[SIP_TRANSP_TLS] = "tls",
};

int address_read(struct sa *address, struct pl text, uint16_t port)
{
	char string[INET6_ADDRSTRLEN];
	struct in6_addr ipv6;
	struct in_addr ipv4;

	if (text.l > 2 && text.p[0] == '[' && text.p[text.l - 1] == ']')
		text = (struct pl){text.p + 1, text.l - 2};
	if (!text.l || text.l >= sizeof(string))
		return EINVAL;
	pl_strcpy(&text, string, sizeof(string));
	memset(address, 0, sizeof(*address));
	if (inet_pton(AF_INET, string, &ipv4) == 1)
		sa_set_in(address, ntohl(ipv4.s_addr), port);
	else if (inet_pton(AF_INET6, string, &ipv6) == 1)
		sa_set_in6(address, ipv6.s6_addr, port);
	else
		return EINVAL;
	return 0;
}

static int read_transport(struct hop *hop, struct pl name, struct pl host, uint16_t port)
{
	for (size_t i = 0; i < ARRAY_SIZE(transport_names); i++) {
		if (text_is(name, transport_names[i])) {
			hop->transport = (enum sip_transp)i;
			return address_read(&hop->address, host,
					    sip_transp_port(hop->transport, port));
		}
	}
	return EINVAL;
}

int hop_read(struct hop *hop, struct pl text)
{
	struct pl name = text_cut(&text, ':');
	struct pl host;
	uint16_t port;

	if (syntax_host_port(text, &host, &port) || (!port && host.l != text.l))
		return EINVAL;
	return read_transport(hop, name, host, port);
}

int hop_of_uri(struct hop *hop, const struct uri_parts *uri)
{
	struct pl name = PL("udp");

	syntax_parameter(uri->parameters, "transport", &name);
	return read_transport(hop, text_is(uri->scheme, "sips") ? text_of("tls") : name, uri->host,
			      uri->port);
}

int hop_print(struct re_printf *pf, const struct hop *hop)
{
	return re_hprintf(pf, "%s:%J", transport_names[hop->transport], &hop->address);
}

bool hop_equal(const struct hop *a, const struct hop *b)
{
	return a->transport == b->transport && sa_cmp(&a->address, &b->address, SA_ALL);
}

int network_read(struct network *network, struct pl text)
{
	bool has_prefix = pl_strchr(&text, '/') != NULL;

	if (address_read(&network->address, text_cut(&text, '/'), 0))
		return EINVAL;
	uint64_t prefix = sa_af(&network->address) == AF_INET ? 32 : 128;
	if (has_prefix && text_number(text, prefix, &prefix))
		return EINVAL;
	network->prefix = (uint8_t)prefix;
	return 0;
}

static const uint8_t *octets(const struct sa *address)
{
	return sa_af(address) == AF_INET ? (const uint8_t *)&address->u.in.sin_addr
					 : address->u.in6.sin6_addr.s6_addr;
}

bool network_contains(const struct network *network, const struct sa *address)
{
	const uint8_t *a = octets(&network->address);
	const uint8_t *b = octets(address);
	size_t whole = network->prefix / 8;
	unsigned spare = network->prefix % 8;

	return sa_af(address) == sa_af(&network->address) && memcmp(a, b, whole) == 0 &&
	       (!spare || (a[whole] ^ b[whole]) >> (8 - spare) == 0);
}
