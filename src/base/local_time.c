#include "base/local_time.h"

#include <time.h>

bool utc_read(int64_t *ms, const char *text)
{
	struct tm fields = {0};
	const char *rest = text ? strptime(text, "%Y-%m-%dT%H:%M:%SZ", &fields) : NULL;

	*ms = rest ? (int64_t)timegm(&fields) * 1000 : 0;
	return rest && !*rest;
}

int local_time_print(struct re_printf *pf, const int64_t *ms)
{
	struct tm fields;
	char text[64] = "";

	if (localtime_r(&(time_t){(time_t)(*ms / 1000)}, &fields))
		strftime(text, sizeof(text), "%F %T %Z", &fields);
	return re_hprintf(pf, "%s", text);
}
