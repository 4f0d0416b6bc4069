/* Identities: one spelling for each sip: or tel: URI, so that strcmp and SQL can compare them. */
#pragma once

#include <re.h>

#include "base/problem.h"

enum {
	IDENTITY_MAX = 255
};

/*
 * Replaces `*identity` with the canonical form of `uri`: scheme and host in lower case, sips: as
 * sip:, no password, parameters or headers, only the escapes that are needed, and a global number
 * without its separators. The result is safe in a SIP header and in a log line, but not in XML.
 * EBADMSG if `uri` is not such a URI, or is longer than IDENTITY_MAX.
 */
int identity_read(char **identity, struct pl uri);

/*
 * tel:+N and sip:+N@HOST;user=phone are one identity. While this is set, it may replace `*identity`
 * with the spelling that the site uses. `number` is "+" and digits.
 */
typedef int(number_speller)(char **identity, const char *number);
extern number_speller *identity_spell_number;

/* As identity_read, for a header's value, which may have a display name, <> and parameters. */
int identity_read_header(char **identity, struct pl value);

/* The same for what a person types: ann and ann@example.org stand for sip:ann@example.org. */
int identity_complete(char **identity, struct pl name, const char *domain);
/* The same, with a problem to show that person. */
int identity_of_name(char **identity, struct pl name, const char *domain, struct problem *problem);
