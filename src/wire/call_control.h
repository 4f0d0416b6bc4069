/*
 * The messages of a pre-established session (TS 24.380 8.3): RTCP APP packets with the name MCPC.
 */
#pragma once

#include "wire/app_packet.h"

enum {
	CALL_CONTROL_MAX = 2048,
	CALL_CONTROL_KEY_MAX = 960, /* what is left when every other field is at its longest */
};

enum call_control_type {
	CALL_CONNECT = 0,
	CALL_DISCONNECT = 1,
	CALL_ACKNOWLEDGEMENT = 2,
};

enum call_kind {
	KIND_PRIVATE = 1,
	KIND_PREARRANGED = 3,
	KIND_CHAT = 4,
};

enum reason_code {
	REASON_ACCEPTED = 0,
	REASON_BUSY = 1,
	REASON_NOT_ACCEPTED = 2,
};

enum reason_cause {
	CAUSE_BUSY = 0,
	CAUSE_INACTIVITY = 4,
	CAUSE_NO_PARTICIPANT = 5,
	CAUSE_TOO_FEW_MEMBERS = 6,
	CAUSE_GROUP_TIME_LIMIT = 7,
	CAUSE_TIME_LIMIT = 8,
};

/* Texts are borrowed, and empty when their field is absent. */
struct call_control {
	struct app_header header;
	struct pl session; /* the call's identity */
	enum call_kind kind;
	struct pl group;
	uint8_t speech_line; /* m= lines, from 1. The second is 0 for no floor control */
	uint8_t floor_line;
	struct pl warning;
	bool is_confirmed; /* these two are the Answer State, for the caller */
	bool is_unconfirmed;
	struct pl inviting;
	struct pl invited;
	struct pl key; /* a MIKEY message */
	bool has_reason;
	uint16_t reason; /* an Acknowledgement's code, or a Disconnect's cause */
};

/* Finds the first in a datagram. ENOENT if there is none, and EBADMSG for a damaged datagram. */
int call_control_read(struct call_control *message, struct pl datagram);

/* Returns the size. */
size_t call_control_write(uint8_t bytes[CALL_CONTROL_MAX], const struct call_control *message);
