/* For the files of the bridge alone. */
#pragma once

#include "media/backlog.h"
#include "media/bridge.h"
#include "media/fan_out.h"
#include "media/relay.h"
#include "media/tap_private.h"
#include "media/trunk.h"

struct bridge {
	struct list parties;
	struct list connected;
	size_t connected_count;
	struct fan_out fan_out;
	struct port_set *shared; /* the first of one for each media address in use */
	struct floor *floor;
	bool floor_is_used; /* or else all parties have declined it, and the call is full duplex */
	uint32_t ssrc;
	bool is_for_two;
	bool is_for_group;
	struct tap *tap; /* NULL while nobody listens */
	struct backlog *backlog;
	uint32_t buffer_ms; /* 0 unless listeners are expected */
};

packet_handler bridge_take_packet;

/* What the floor needs to know of a party. */
struct floor_member bridge_member_of(struct endpoint *endpoint);
