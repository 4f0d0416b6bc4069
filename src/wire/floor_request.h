/* A request for the floor that a non-controlling function makes for one of its participants. */
#pragma once

#include "wire/floor_message.h"

enum {
	TRACK_INFO_SIZE = 6 /* with no participant type, and one reference */
};

/* Where it is a libre object, it owns `user`. */
struct floor_request {
	char *user; /* may be NULL */
	uint32_t reference;
	uint32_t ssrc;
	uint16_t indicator;
	uint8_t priority;
	bool queueing;
};

/* The body of an INFO (TS 24.379 F.5). EBADMSG comes with a reason phrase in `fault`. */
int floor_request_read(struct floor_request **request, struct pl text, const char **fault);
int floor_request_write(struct mbuf *mb, const struct floor_request *request);

/* Makes a libre object of it. NULL when out of memory. */
struct floor_request *floor_request_copy(const struct floor_request *original);

/* The field Track Info (TS 24.380 8.2.3.13). The last reference is the sender's own. */
struct pl track_info_write(uint8_t bytes[TRACK_INFO_SIZE], uint32_t reference, bool queueing);
int track_info_read(uint32_t *reference, bool *queueing, struct pl field);
