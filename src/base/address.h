/* Network addresses as operators write them. No name is ever resolved. */
#pragma once

#include <re.h>

#include "base/syntax.h"

/* Where SIP is sent or received, written "udp:192.0.2.1:5060" or "tcp:[2001:db8::1]:5060". */
struct hop {
	enum sip_transp transport;
	struct sa address;
};

enum {
	HOP_TEXT_SIZE = 64
};

/* The way back to whoever sent a request. */
struct flow {
	struct hop peer;
	struct sa local;	 /* unset: any of ours that suits the peer */
	uint16_t listening_port; /* where the peer takes a new connection; 0 if not known */
	bool proxied;		 /* the peer may be a proxy, and not the user agent itself */
	bool behind_nat;	 /* its Via names another address than the one that it sends from */
};

/* An address with a prefix length, written "192.0.2.0/24". A bare address is all prefix. */
struct network {
	struct sa address;
	uint8_t prefix;
};

/* These four return 0 or EINVAL. An IPv6 address may have brackets, and must in a hop. */
int address_read(struct sa *address, struct pl text, uint16_t port);
int hop_read(struct hop *hop, struct pl text);
int hop_of_uri(struct hop *hop, const struct uri_parts *uri);
int network_read(struct network *network, struct pl text);

/* For "%H". */
int hop_print(struct re_printf *pf, const struct hop *hop);

bool hop_equal(const struct hop *a, const struct hop *b);
bool network_contains(const struct network *network, const struct sa *address);
