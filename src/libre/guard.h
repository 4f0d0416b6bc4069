/*
 * The guard before libre's parser. That parser takes quadratic time on malformed lines, knows
 * headers by a 12-bit hash, and answers nothing that it cannot read. The guard lets through only
 * what it reads in linear time, and gives it a stand-in for any other request, to be refused.
 */
#pragma once

#include <re.h>

enum {
	GUARD_HEAD_MAX = 65536,	  /* the start line and all headers */
	GUARD_VALUES_MAX = 1024,  /* headers, and further values after commas */
	GUARD_ADDRESS_MAX = 4096, /* a Request-URI, To, From, Call-ID or Content-Type */
	GUARD_UNQUOTED_MAX = 512, /* a display name without quotes, or a URI without a user or <> */
};

struct guard_report {
	size_t size;	       /* of the whole message; on a stream, part may be yet to come */
	bool sound;	       /* libre may have it */
	struct mbuf *stand_in; /* if not, what libre gets instead, or NULL for nothing */
};

/* The size of the head with its empty line, or 0 if unfinished. `checked` bytes held no end. */
size_t guard_head_size(const uint8_t *bytes, size_t size, size_t checked);

/*
 * Both inspect a message, unfold its headers in place, and return EBADMSG if it is not SIP at all.
 * The caller owns the report's stand-in.
 */
int guard_datagram(struct guard_report *report, uint8_t *bytes, size_t size, size_t body_max);
int guard_stream_head(struct guard_report *report, uint8_t *head, size_t size, size_t body_max);

/*
 * If `request` is a stand-in, returns the status that it must get, and sets `reason`. Otherwise 0.
 */
uint16_t guard_refusal(const struct sip_msg *request, const char **reason);
