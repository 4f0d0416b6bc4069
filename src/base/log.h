/* One line on stderr for each event: time, level, the event's name, then key=value pairs. */
#pragma once

#include <re.h>

#include "base/problem.h"

enum log_level {
	LOG_ERROR,
	LOG_WARNING,
	LOG_INFO,
	LOG_DEBUG,
};

extern const char *const log_level_names[];

int log_level_read(enum log_level *level, struct pl name, struct problem *problem);
void log_set_level(enum log_level level);

/*
 * Takes libre's formats. Never blocks: lines that stderr will not take are counted, and the count
 * is logged when it takes lines again.
 */
void log_line(enum log_level level, const char *format, ...);

/* As a warning, whatever the level: for what must be on record. */
void log_always(const char *format, ...);

/* For what a stranger or a fault can cause at any rate: each format gets about a line a second. */
void log_sparingly(enum log_level level, const char *format, ...);

/* While they are held, lines of LOG_INFO wait for log_flush, so that a burst is one write. */
void log_hold(bool hold);
void log_flush(void);

/* For "%H": text from outside, quoted and cut short, so that it cannot pose as other fields. */
int log_quote(struct re_printf *pf, const struct pl *text);

enum log_level log_get_level(void);
