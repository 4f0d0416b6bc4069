/* The keys that say where HTTP is served, and URLs in the configuration. */
#pragma once

#include "base/config.h"

#define IDENTITY_PATH "/idms"
#define AUTHORISATION_PATH IDENTITY_PATH "/authorize"
#define TOKEN_PATH IDENTITY_PATH "/token"
#define KEYS_PATH IDENTITY_PATH "/jwks"
#define XCAP_PATH "/xcap-root"

enum {
	WEB_URL_SIZE = 512
};

struct web_listener {
	struct le le;
	struct sa address;
	bool is_secure;
};

struct web_addresses {
	struct list listeners; /* struct web_listener */
	char *url;	       /* NULL if it is the first listener's */
};

/* "https:ADDRESS:PORT" or "http:ADDRESS:PORT", into a list of struct web_listener. */
config_reader web_read_listener;

/* Into libre strings: any http: or https: URL; and one with no path. Neither ends in "/". */
config_reader web_read_url;
config_reader web_read_origin;

/* The path of a PEM file with certificates, into a libre string. */
config_reader web_read_authorities;

/* For "%H": what clients are told. There is a URL or a listener. */
int web_print_url(struct re_printf *pf, const struct web_addresses *addresses);

/* The host of a URL. An IPv6 address keeps its brackets. */
struct pl web_host_of(struct pl url);
