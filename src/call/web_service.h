/* HTTP as one service, which a module provides and with which others register their paths. */
#pragma once

#include "call/tokens.h"
#include "wire/web.h"

struct web_route {
	struct le le;
	const char *prefix; /* of its paths, such as "/idms/" */
	/* `rest` is the path after that. It must respond, now or later, and before it stops. */
	void (*serve)(struct web_request *request, struct pl rest);
};

struct web_service {
	/* What clients are told, with no "/" at its end. It lasts as long as the server runs. */
	const char *url;
	/* `route` is kept. */
	void (*add_route)(struct web_route *route);
	/*
	 * Finds whose bearer token a request has, which must cover `scope`. If it fails, it has
	 * responded. The caller releases `bearer->user` either way.
	 */
	int (*authorise)(struct bearer *bearer, struct web_request *request,
			 enum token_scope scope);
	/* The X-3GPP-Asserted-Identity of a trusted peer's request, as a libre string. Or NULL. */
	char *(*asserted_identity)(const struct web_request *request);
	/* Where it comes from: behind a trusted peer, where that has got it from. */
	struct sa (*origin)(const struct web_request *request);
};

/* NULL unless a module has set it. */
extern const struct web_service *web_service;
