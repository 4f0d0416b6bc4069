/* The last location report of each device. It goes when the device's binding does. */
#pragma once

#include "store/bindings.h"
#include "wire/location.h"

/* A report with no `position` leaves the last that had one standing. */
int store_put_location(const struct binding *device, const char *report,
		       const struct position *position);

/* `*report` is a libre string. */
int store_location(char **report, const struct binding *device);

/* These two give the latest of any of the user's devices, and its age. */
int store_last_report(char **report, int64_t *age_ms, const char *user);
int store_last_position(struct position *position, int64_t *age_ms, const char *user);
