#include "base/limits.h"

#define DEFAULT(name, fallback, min, max) .name = (fallback),
#define KEY(name, fallback, min, max) \
	{#name, config_read_number, CONFIG_LIVE(struct limits, name), #fallback, min, max},

struct limits limits = {LIMITS(DEFAULT)};

const struct config_key limit_keys[] = {LIMITS(KEY){0}};
