#include "base/log.h"

#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/errors.h"
#include "base/fingerprint.h"
#include "base/meter.h"
#include "base/text.h"

enum {
	LINE_MAX_BYTES = 2048,
	QUOTE_MAX = 200,
	SPARING_US = 1000000, /* between two lines of one kind, */
	SPARING_BURST = 30,   /* after this many */
};

struct line {
	char text[LINE_MAX_BYTES];
	size_t length;
};

const char *const log_level_names[] = {"error", "warning", "info", "debug"};

static enum log_level threshold = LOG_INFO;
static unsigned lines_dropped;
static unsigned lines_spared;

static struct {
	bool is_holding;
	unsigned lines;
	size_t length;
	char text[PIPE_BUF]; /* a writable pipe takes that much whole */
} unwritten;

int log_level_read(enum log_level *level, struct pl name, struct problem *problem)
{
	for (enum log_level each = LOG_ERROR; each <= LOG_DEBUG; each++) {
		if (text_is(name, log_level_names[each])) {
			*level = each;
			return 0;
		}
	}
	return problem_set(problem, EINVAL, "expected error, warning, info or debug");
}

void log_set_level(enum log_level level)
{
	threshold = level;
}

enum log_level log_get_level(void)
{
	return threshold;
}

static int append(const char *text, size_t size, void *arg)
{
	struct line *line = arg;

	for (size_t i = 0; i < size && line->length < sizeof(line->text) - 1; i++)
		line->text[line->length++] = (char)((unsigned char)text[i] < ' ' ? '?' : text[i]);
	return 0;
}

static void begin(struct line *line, enum log_level level)
{
	static time_t stamped = -1;
	static char stamp[sizeof("2000-01-01T00:00:00")];
	struct re_printf pf = {append, line};
	int64_t now = clock_wall_ms();
	struct tm fields;

	if (stamped != now / 1000) {
		stamped = (time_t)(now / 1000);
		strftime(stamp, sizeof(stamp), "%FT%T", gmtime_r(&stamped, &fields));
	}
	line->length = 0;
	re_hprintf(&pf, "%s.%03uZ %s ", stamp, (unsigned)(now % 1000), log_level_names[level]);
}

static bool stderr_is_ready(void)
{
	static int is_file = -1;
	struct pollfd waiting = {.fd = STDERR_FILENO, .events = POLLOUT};
	struct stat status;

	if (is_file < 0)
		is_file = fstat(STDERR_FILENO, &status) == 0 && S_ISREG(status.st_mode);
	return is_file || (poll(&waiting, 1, 0) == 1 && (waiting.revents & POLLOUT));
}

static bool write_out(const char *text, size_t length)
{
	return stderr_is_ready() && write(STDERR_FILENO, text, length) > 0;
}

void log_flush(void)
{
	if (unwritten.lines && !write_out(unwritten.text, unwritten.length))
		lines_dropped += unwritten.lines;
	unwritten.lines = 0;
	unwritten.length = 0;
}

void log_hold(bool hold)
{
	unwritten.is_holding = hold;
}

static void own_up(const char *event, unsigned *count)
{
	struct line line;
	struct re_printf pf = {append, &line};

	if (!*count)
		return;
	log_flush();
	begin(&line, LOG_WARNING);
	re_hprintf(&pf, "%s lines=%u", event, *count);
	line.text[line.length++] = '\n';
	if (write_out(line.text, line.length))
		*count = 0;
}

static void write_line(enum log_level level, const char *format, va_list arguments)
{
	struct line line;

	own_up("log-overrun", &lines_dropped);
	begin(&line, level);
	re_vhprintf(format, arguments, append, &line);
	line.text[line.length++] = '\n';
	if (unwritten.length + line.length > sizeof(unwritten.text))
		log_flush();
	memcpy(unwritten.text + unwritten.length, line.text, line.length);
	unwritten.length += line.length;
	unwritten.lines++;
	if (!unwritten.is_holding || level != LOG_INFO)
		log_flush();
}

void log_line(enum log_level level, const char *format, ...)
{
	va_list arguments;

	if (level > threshold)
		return;
	va_start(arguments, format);
	write_line(level, format, arguments);
	va_end(arguments);
}

void log_always(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	write_line(LOG_WARNING, format, arguments);
	va_end(arguments);
}

void log_sparingly(enum log_level level, const char *format, ...)
{
	va_list arguments;

	if (level > threshold)
		return;
	if (!meter_charge(fingerprint(NULL, 0, (uintptr_t)format), SPARING_US,
			  SPARING_BURST * SPARING_US)) {
		lines_spared++;
		return;
	}
	own_up("log-spared", &lines_spared);
	va_start(arguments, format);
	write_line(level, format, arguments);
	va_end(arguments);
}

int log_quote(struct re_printf *pf, const struct pl *text)
{
	int err = re_hprintf(pf, "\"");

	for (size_t i = 0; i < MIN(text->l, (size_t)QUOTE_MAX); i++) {
		unsigned char c = (unsigned char)text->p[i];

		if (c < ' ' || c > '~' || c == '"' || c == '\\')
			error_keep(&err, re_hprintf(pf, "\\x%02x", c));
		else
			error_keep(&err, pf->vph(&text->p[i], 1, pf->arg));
	}
	return FIRST_ERROR(err, re_hprintf(pf, text->l > QUOTE_MAX ? "...\"" : "\""));
}
