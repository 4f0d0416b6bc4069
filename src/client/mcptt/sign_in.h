/* Signing in by OpenID Connect, with PKCE, and keeping the access token fresh. */
#pragma once

#include "client/mcptt/initial_configuration.h"

/* Libre strings. */
struct signed_in {
	char *mcptt_id;
	char *sip_uri;
	char *access_token;
};

/*
 * Is called after each sign-in, renewal and failure, and may free the sign-in. EACCES says that the
 * user is refused, and EAGAIN that it must wait. It tries again only if it has once succeeded, and
 * is not refused. `why` is in words for the user.
 */
typedef void(sign_in_handler)(int err, const char *why, void *arg);

struct sign_in_setup {
	struct initial_configuration *site; /* kept by reference */
	const char *name;
	const char *password;
	const char *authorities; /* a PEM file, which is kept; or NULL */
	sign_in_handler *on_outcome;
	void *arg;
};

/* A libre object. */
struct sign_in;
int sign_in_start(struct sign_in **sign_in, const struct sign_in_setup *setup);

/* Its strings are NULL until the first success. */
const struct signed_in *sign_in_result(const struct sign_in *sign_in);

/* The token has been refused before its time. */
void sign_in_renew_soon(struct sign_in *sign_in);
