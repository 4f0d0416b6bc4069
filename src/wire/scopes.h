/* What an access token is good for (TS 33.180 B.4.2.2). */
#pragma once

#include <re.h>

enum token_scope {
	SCOPE_OPENID = 1 << 0,
	SCOPE_SERVICE = 1 << 1,
	SCOPE_CONFIGURATION = 1 << 2,
	SCOPE_GROUPS = 1 << 3,
	SCOPE_KEYS = 1 << 4,
	ALL_SCOPES = (1 << 5) - 1,
};

/* Of a list with spaces between. Names that we do not know count for nothing. */
unsigned scopes_read(struct pl names);

/* These two are for "%H": today's names of a set; and those names of a list that we know. */
int scopes_print(struct re_printf *pf, const unsigned *scopes);
int scopes_print_known(struct re_printf *pf, const char *names);
