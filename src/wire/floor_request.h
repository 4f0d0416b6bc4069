/* A request for the floor that a non-controlling function makes for one of its participants. */
#pragma once

#include "wire/floor_message.h"

enum {
	TRACK_INFO_MAX = 24 /* as we write it */
};

/* What we make of a participant type. The last two are our own, and say who has declared. */
enum participant_type {
	PARTICIPANT_PLAIN,
	PARTICIPANT_DISPATCHER,
	PARTICIPANT_IN_PERIL,
	PARTICIPANT_IN_EMERGENCY,
};

enum participant_type participant_type_read(struct pl text);

/* Where it is a libre object, it owns `user`. */
struct floor_request {
	char *user; /* may be NULL */
	uint32_t reference;
	uint32_t ssrc;
	uint16_t indicator;
	uint8_t priority;
	bool queueing;
	enum participant_type type;
};

/* The body of an INFO (TS 24.379 F.5). EBADMSG comes with a reason phrase in `fault`. */
int floor_request_read(struct floor_request **request, struct pl text, const char **fault);
int floor_request_write(struct mbuf *mb, const struct floor_request *request);

/* Makes a libre object of it. NULL when out of memory. */
struct floor_request *floor_request_copy(const struct floor_request *original);

/* The field Track Info (TS 24.380 8.2.3.13). The last reference is the sender's own. */
struct pl track_info_write(uint8_t bytes[TRACK_INFO_MAX], const struct floor_request *request);
int track_info_read(struct floor_request *request, struct pl field);
