/* What all SIP sockets have in common: how fast a source may send, and how far we are behind. */
#pragma once

#include "base/address.h"
#include "libre/guard.h"

enum pace {
	PACE_FINE,
	PACE_TOO_FAST, /* it is to be told so */
	PACE_FLOOD,    /* it has been told often enough */
};

/* Counts a message. Datagrams count apart from connections, since their source can be forged. */
enum pace intake_pace(const struct hop *hop, bool is_trusted, size_t size);

void intake_count_dropped(const struct sa *source, const char *cause);
uint64_t intake_dropped(void);

enum pressure {
	PRESSURE_NONE,
	PRESSURE_HIGH,	 /* input has been waiting for max_lag_ms, or fills half of its buffer */
	PRESSURE_SEVERE, /* for three times that, or three quarters */
};

/* After each read of a socket. `*waiting_since` is the socket's own, and starts at 0. */
void intake_note_backlog(uint64_t *waiting_since, size_t unread, size_t capacity);

/* On the socket that was read last. */
enum pressure intake_pressure(void);

/* While set, it sees each sound message that comes or goes. */
typedef void(sip_tap)(bool is_sent, const struct sa *peer, struct pl message);
extern sip_tap *intake_tap;

/* If set, it is told before and after the handling of messages that were all read at once. */
extern void (*intake_burst)(bool begins);

/* libre keeps the buffer that it is given, so each message gets its own. NULL without memory. */
struct mbuf *intake_copy(const uint8_t *bytes, size_t size);
