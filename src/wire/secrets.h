/* A SIP message as a person may see it. */
#pragma once

#include <re.h>

/* `*text` is a libre string of printable ASCII and line feeds, without credentials, tokens or keys.
 */
int secrets_mask(char **text, struct pl message);
