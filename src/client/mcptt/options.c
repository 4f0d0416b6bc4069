#include "client/mcptt/options.h"

#include "base/identity.h"

struct options options = {
	.token = "none",
	.answer_mode = ANSWER_MODE_AUTO,
	.queueing = true,
	.t100 = {400, 14},
	.t101 = {400, 14},
	.t103 = {4000},
	.t104 = {400, 14},
};

int options_identity(char **identity, struct pl name)
{
	return identity_complete(identity, name, options.domain);
}
