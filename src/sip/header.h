/* Reading a message's headers by their real names, which libre knows only by a short hash. */
#pragma once

#include <re.h>

enum {
	DEFAULT_EXPIRES = 3600, /* of a PUBLISH or SUBSCRIBE that names none (RFC 3856 6.4) */
	EXPIRES_MAX = 86400,	/* more overflows the timers of clients built on the MCOP SDK */
};

/* One who asks for "for ever" (TS 24.379 7.2.1A) may never refresh, whatever is granted. */
static inline uint32_t expires_kept(uint32_t asked)
{
	return asked == UINT32_MAX ? asked : MIN(asked, (uint32_t)EXPIRES_MAX);
}

static inline uint32_t expires_granted(uint64_t seconds)
{
	return (uint32_t)MIN(seconds, (uint64_t)EXPIRES_MAX);
}

/* Steps through the comma-separated values of all headers of one name. */
struct header_values {
	const struct le *next_line;
	const char *name;
	struct pl rest;
};

struct header_values header_values(const struct sip_msg *msg, const char *name);
bool header_next(struct header_values *values, struct pl *value);

/* For headers whose commas do not separate values: steps through whole lines instead. */
bool header_next_line(struct header_values *values, struct pl *line);

/* The first line of that name, whole. Its `p` is NULL if there is none. */
struct pl header_get(const struct sip_msg *msg, const char *name);

/* The first value of that name. Its `p` is NULL if there is none. */
struct pl header_first(const struct sip_msg *msg, const char *name);

/* Whether the header lists `token`, with or without parameters. */
bool header_lists(const struct sip_msg *msg, const char *name, const char *token);

/* Reads delta-seconds, which stop at 2^32 - 1. Returns 0, ENOENT or EBADMSG. */
int header_seconds(const struct sip_msg *msg, const char *name, uint32_t *seconds);

/* 0 if it has none. */
uint32_t header_retry_after(const struct sip_msg *response);

/* Whether a request in a dialog is for its subscription. One with no Event is taken to be. */
bool header_names_event(const struct sip_msg *request, const char *event);

/* A failure that says nothing against the dialog (RFC 6665 4.1.2.2 and 4.2.2). */
static inline bool is_passing_failure(const struct sip_msg *response)
{
	return response->scode >= 500 && response->scode < 600 && response->scode != 501;
}

static inline bool method_is(const struct sip_msg *msg, const char *method)
{
	return pl_strcmp(&msg->cseq.met, method) == 0;
}

static inline struct pl body_text(const struct sip_msg *msg)
{
	return (struct pl){(const char *)mbuf_buf(msg->mb), mbuf_get_left(msg->mb)};
}
