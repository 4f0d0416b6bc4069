/* The pieces of RFC 3261's grammar that headers share. Results borrow from the input. */
#pragma once

#include <re.h>

struct name_addr {
	struct pl display_name;
	struct pl uri;
	struct pl parameters; /* of the header, from the first ';' */
	bool bracketed;
};

struct uri_parts {
	struct pl scheme;
	struct pl user; /* for tel:, the number */
	struct pl host; /* an IPv6 address keeps its brackets */
	uint16_t port;	/* 0 for none */
	struct pl parameters;
	struct pl headers;
};

bool syntax_is_token(struct pl text);

/* Cuts at the next separator that stands outside quotes and <>, and trims the piece. */
struct pl syntax_cut(struct pl *rest, char separator);
/* The same for `name=value`. Returns the name. The value loses its quotes. */
struct pl syntax_cut_pair(struct pl *rest, char separator, struct pl *value);

/* Finds `name` among pieces that `separator` divides. `value`, if wanted, loses its quotes. */
bool syntax_find(struct pl pieces, char separator, const char *name, struct pl *value);

static inline bool syntax_parameter(struct pl parameters, const char *name, struct pl *value)
{
	return syntax_find(parameters, ';', name, value);
}

/* These three return 0 or EBADMSG. */
int syntax_name_addr(struct name_addr *address, struct pl text);
int syntax_host_port(struct pl text, struct pl *host, uint16_t *port);
/* Takes sip:, sips: and tel:. Other schemes give EPROTONOSUPPORT. */
int syntax_uri(struct uri_parts *uri, struct pl text);

/* Whether it can follow a header's name: 1 to 512 bytes of printable ASCII, on one line. */
bool syntax_is_header_value(struct pl text);
