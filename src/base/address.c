#include "base/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <string.h>

#include "base/syntax.h"
#include "base/text.h"

enum {
	LABEL_MAX = 63
};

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

/* RFC 1123 2.1: the last label is not all digits, so a mistyped address is no name. */
static bool is_host_name(struct pl host)
{
	struct pl label = PL_INIT;
	uint64_t number;

	if (host.l >= HOST_NAME_SIZE || text_has(host, ':') || text_has(host, '['))
		return false;
	while (host.l) {
		label = text_cut(&host, '.');
		if (!label.l || label.l > LABEL_MAX)
			return false;
	}
	return label.l && text_number(label, UINT32_MAX, &number) == EINVAL;
}

int named_hop_set_host(struct named_hop *named, struct pl host, uint16_t port)
{
	named->name[0] = '\0';
	named->port = port;
	if (!address_read(&named->hop.address, host, sip_transp_port(named->hop.transport, port)))
		return 0;
	if (!is_host_name(host))
		return EINVAL;
	sa_init(&named->hop.address, AF_UNSPEC);
	host.l -= host.p[host.l - 1] == '.';
	for (size_t i = 0; i < host.l; i++)
		named->name[i] = (char)tolower((unsigned char)host.p[i]);
	named->name[host.l] = '\0';
	return 0;
}

static int read_transport(struct hop *hop, struct pl name)
{
	for (size_t i = 0; i < ARRAY_SIZE(transport_names); i++) {
		if (text_is(name, transport_names[i])) {
			hop->transport = (enum sip_transp)i;
			return 0;
		}
	}
	return EINVAL;
}

int named_hop_read(struct named_hop *named, struct pl text)
{
	struct pl transport = text_cut(&text, ':');
	struct pl host;
	uint16_t port;

	named->is_any_transport = false;
	if (syntax_host_port(text, &host, &port) || (!port && host.l != text.l) ||
	    read_transport(&named->hop, transport))
		return EINVAL;
	return named_hop_set_host(named, host, port);
}

int hop_read(struct hop *hop, struct pl text)
{
	struct named_hop named;

	if (named_hop_read(&named, text) || named.name[0])
		return EINVAL;
	*hop = named.hop;
	return 0;
}

int named_hop_of_uri(struct named_hop *named, const struct uri_parts *uri)
{
	struct pl transport = PL("udp");

	named->is_any_transport = !syntax_parameter(uri->parameters, "transport", &transport);
	if (text_is(uri->scheme, "sips")) {
		transport = text_of("tls");
		named->is_any_transport = false;
	}
	return read_transport(&named->hop, transport)
		       ? EINVAL
		       : named_hop_set_host(named, uri->host, uri->port);
}

int hop_print(struct re_printf *pf, const struct hop *hop)
{
	return re_hprintf(pf, "%s:%J", transport_names[hop->transport], &hop->address);
}

int named_hop_print(struct re_printf *pf, const struct named_hop *named)
{
	if (!named->name[0])
		return hop_print(pf, &named->hop);
	return re_hprintf(pf, named->port ? "%s:%s:%u" : "%s:%s",
			  transport_names[named->hop.transport], named->name, named->port);
}

bool hop_equal(const struct hop *a, const struct hop *b)
{
	return a->transport == b->transport && sa_cmp(&a->address, &b->address, SA_ALL);
}

bool flows_have_one_peer(const struct flow *a, const struct flow *b)
{
	return a->name == b->name && (a->name || hop_equal(&a->peer, &b->peer));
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

unsigned address_common_bits(const struct sa *a, const struct sa *b)
{
	unsigned size = sa_af(a) == AF_INET ? 4 : 16;

	for (unsigned i = 0; i < size; i++) {
		unsigned difference = octets(a)[i] ^ octets(b)[i];

		if (difference)
			return 8 * i + (unsigned)__builtin_clz(difference << 24);
	}
	return 8 * size;
}

bool network_contains(const struct network *network, const struct sa *address)
{
	return sa_af(address) == sa_af(&network->address) &&
	       address_common_bits(&network->address, address) >= network->prefix;
}
