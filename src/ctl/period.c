/* --since and --until, as people type them. Times are local unless they end in Z. */
#include <string.h>
#include <strings.h>
#include <time.h>

#include "base/text.h"
#include "ctl/ctl.h"

enum {
	MINUTE = 60,
	HOUR = 3600,
	DAY = 86400,
};

/* "2h", "90 min", "3 days ago" */
static bool read_age(const char *text, time_t *age)
{
	static const struct {
		const char *name;
		time_t seconds;
	} units[] = {
		{"seconds", 1},	 {"secs", 1},	{"minutes", MINUTE}, {"mins", MINUTE},
		{"hours", HOUR}, {"hrs", HOUR}, {"days", DAY},	     {"weeks", (time_t)7 * DAY}};
	size_t digits = strspn(text, "0123456789");
	struct pl rest = text_of(text + digits);
	struct pl unit = text_cut_word(&rest);
	uint64_t count;

	if (!unit.l || (rest.l && pl_strcasecmp(&rest, "ago")) ||
	    text_number((struct pl){text, digits}, 3000, &count))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(units); i++) {
		if (strncasecmp(unit.p, units[i].name, unit.l) == 0) {
			*age = (time_t)count * units[i].seconds;
			return true;
		}
	}
	return false;
}

/* These two return what is left of the text, or NULL if it does not begin that way. */
static const char *read_day(const char *text, struct tm *fields)
{
	struct tm date = {0};
	const char *rest = strptime(text, "%Y-%m-%d", &date);

	if (rest) {
		fields->tm_year = date.tm_year;
		fields->tm_mon = date.tm_mon;
		fields->tm_mday = date.tm_mday;
		/* The 30th of February would turn into March. */
		return timegm(&date) != -1 && date.tm_mday == fields->tm_mday ? rest : NULL;
	}
	if (strncasecmp(text, "today", strlen("today")) == 0)
		return text + strlen("today");
	if (strncasecmp(text, "yesterday", strlen("yesterday")) != 0)
		return NULL;
	fields->tm_mday--;
	return text + strlen("yesterday");
}

static const char *read_clock(const char *text, struct tm *fields)
{
	static const char *const forms[] = {"%I:%M %p", "%I %p", "%H:%M:%S", "%H:%M"};

	for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
		struct tm clock = {0};
		const char *rest = strptime(text, forms[i], &clock);

		if (rest) {
			fields->tm_hour = clock.tm_hour;
			fields->tm_min = clock.tm_min;
			fields->tm_sec = clock.tm_sec;
			return rest;
		}
	}
	return NULL;
}

static time_t local_time_of(struct tm fields)
{
	fields.tm_isdst = -1;
	return mktime(&fields);
}

static bool read_moment(const char *text, bool is_end, time_t *moment)
{
	time_t now = time(NULL);
	time_t age = 0;
	struct tm fields;

	if (strcasecmp(text, "now") == 0 || read_age(text, &age)) {
		*moment = now - age + is_end;
		return true;
	}
	localtime_r(&now, &fields);
	fields.tm_hour = fields.tm_min = fields.tm_sec = 0;

	const char *after_day = read_day(text, &fields);

	if (after_day && !*after_day) {
		fields.tm_mday += is_end; /* until a day takes that day in */
		*moment = local_time_of(fields);
		return true;
	}

	const char *rest = read_clock(after_day ? after_day + (*after_day == 'T') : text, &fields);

	if (!rest || (*rest && (!after_day || strcmp(rest, "Z") != 0)))
		return false;
	if (!after_day && local_time_of(fields) > now)
		fields.tm_mday--; /* 22:00, asked in the morning, is last night */
	*moment = *rest ? timegm(&fields) : local_time_of(fields);
	return true;
}

static int read_bound(const char *option, const char *text, bool is_end, int64_t *ms,
		      struct problem *problem)
{
	time_t moment;

	if (!text)
		return 0;
	if (!read_moment(text, is_end, &moment))
		return problem_set(problem, EINVAL,
				   "%s \"%s\": expected a time such as 22:00, yesterday, 2h, "
				   "2026-12-19 or \"2026-12-19 22:00\"",
				   option, text);
	*ms = (int64_t)moment * 1000;
	return 0;
}

int period_read(struct period *period, const struct invocation *invocation, struct problem *problem)
{
	*period = (struct period){0, INT64_MAX};

	int err = read_bound("--since", invocation->since, false, &period->since_ms, problem);

	if (!err)
		err = read_bound("--until", invocation->until, true, &period->until_ms, problem);
	if (err || period->since_ms < period->until_ms)
		return err;

	struct tm fields = {0};
	const char *rest = invocation->until ? read_clock(invocation->until, &fields) : NULL;

	if (!rest || *rest)
		return invocation->until ? problem_set(problem, EINVAL, "--until is before --since")
					 : 0;
	/* A time of day that has not yet come again since the start: the period is still running.
	 */
	period->until_ms = INT64_MAX;
	return 0;
}
