/* The last location report of each device. It goes when the device's binding does. */
#pragma once

#include "store/bindings.h"

int store_put_location(const struct binding *device, const char *report);

/* `*report` is a libre string. */
int store_location(char **report, const struct binding *device);
