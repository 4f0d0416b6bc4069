/*
 * The guard before libre, which checks little and answers nothing that it cannot read. The guard
 * lets through only what is sound, and gives libre a stand-in for any other request, to be refused.
 */
#pragma once

#include <re.h>

enum {
	GUARD_ADDRESS_MAX = 4096 /* a Request-URI, To, From, Call-ID or Content-Type */
};

struct guard_terms {
	size_t body_max;
	bool is_too_fast; /* its sender is, so it is refused however good it is */
};

struct guard_report {
	size_t size;	       /* of the whole message; on a stream, part may be yet to come */
	bool sound;	       /* libre may have it */
	struct mbuf *stand_in; /* if not, what libre gets instead, or NULL for nothing */
};

/* The size of the head with its empty line, or 0 if unfinished. `checked` bytes held no end. */
size_t guard_head_size(const uint8_t *bytes, size_t size, size_t checked);

/*
 * Both inspect a message, unfold its headers in place, and return EBADMSG if it is not SIP at all,
 * or if on a stream its end cannot be told.
 * The caller owns the report's stand-in.
 */
int guard_datagram(struct guard_report *report, uint8_t *bytes, size_t size,
		   struct guard_terms terms);
int guard_stream_head(struct guard_report *report, uint8_t *head, size_t size,
		      struct guard_terms terms);

/*
 * If `request` is a stand-in, returns the status that it must get, and sets `reason`. Otherwise 0.
 */
uint16_t guard_refusal(const struct sip_msg *request, const char **reason);
