/* Times as JSON has them, 2026-12-20T04:18:48Z, and as people read them. */
#pragma once

#include <re.h>

/* Milliseconds since 1970. False if it is no such time, or NULL. */
bool utc_read(int64_t *ms, const char *text);

/* For "%H": in the machine's zone, which it names. */
int local_time_print(struct re_printf *pf, const int64_t *ms);
