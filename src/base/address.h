/* Network addresses and host names as operators write them. sip/locator.h resolves the names. */
#pragma once

#include <re.h>

#include "base/syntax.h"

/* Where SIP is sent or received, written "udp:192.0.2.1:5060" or "tcp:[2001:db8::1]:5060". */
struct hop {
	enum sip_transp transport;
	struct sa address;
};

enum {
	HOP_TEXT_SIZE = 64,
	HOST_NAME_SIZE = 254,
};

/* A hop as it is written, which may be with a host name: "udp:core.example.org". */
struct named_hop {
	struct hop hop;		   /* its address is unset if it has a name */
	char name[HOST_NAME_SIZE]; /* in lower case; empty if it has an address */
	uint16_t port;		   /* beside a name; 0 leaves the port to SRV records */
	bool is_any_transport;	   /* a URI has named none, so those records may choose */
};

/* The way to a server, or back to whoever sent a request. */
struct flow {
	struct hop peer;
	struct sa local;	 /* unset: any of ours that suits the peer */
	uint16_t listening_port; /* where the peer takes a new connection; 0 if not known */
	bool proxied;		 /* the peer may be a proxy, and not the user agent itself */
	bool behind_nat;	 /* it names another address than the one that it sends from */
	bool needs_trust;	 /* of the name's addresses, only a trusted peer's will do */
	uint32_t name;		 /* the locator's number for the peer's host name, or 0 */
};

/* An address with a prefix length, written "192.0.2.0/24". A bare address is all prefix. */
struct network {
	struct sa address;
	uint8_t prefix;
};

/* These five return 0 or EINVAL. An IPv6 address may have brackets, and must in a hop. */
int address_read(struct sa *address, struct pl text, uint16_t port);
int hop_read(struct hop *hop, struct pl text);
int named_hop_read(struct named_hop *named, struct pl text);
int named_hop_of_uri(struct named_hop *named, const struct uri_parts *uri);
int network_read(struct network *network, struct pl text);

/* Takes an address or a name, and the port or 0, for the transport that `named` has. */
int named_hop_set_host(struct named_hop *named, struct pl host, uint16_t port);

/* These two are for "%H". */
int hop_print(struct re_printf *pf, const struct hop *hop);
int named_hop_print(struct re_printf *pf, const struct named_hop *named);

static inline bool named_hop_is_set(const struct named_hop *named)
{
	return named->name[0] || sa_isset(&named->hop.address, SA_ADDR);
}

/* How many leading bits two addresses of one family share. */
unsigned address_common_bits(const struct sa *a, const struct sa *b);

bool hop_equal(const struct hop *a, const struct hop *b);
/* Also if they have different addresses of one name. */
bool flows_have_one_peer(const struct flow *a, const struct flow *b);
bool network_contains(const struct network *network, const struct sa *address);
