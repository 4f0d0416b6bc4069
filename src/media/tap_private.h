/* The tap, as the bridge sees it. */
#pragma once

#include "media/tap.h"

struct named_talker {
	char *user;
	char *alias;
};

/* Who talks behind a server that has the floor, by its floor messages: tap_announcements.c. */
struct announcements {
	struct named_talker present;
	struct named_talker next; /* of a Floor Taken whose speech has not begun */
	bool has_next;
	bool is_idle;
	bool has_spoken;
	bool is_early; /* the present speech has overtaken its Floor Taken */
	unsigned stragglers;
	uint32_t ssrc;
};

void announcements_take_taken(struct announcements *heard, const struct floor_message *taken);
void announcements_take_idle(struct announcements *heard);
/* Returns whether the packet begins a burst. */
bool announcements_take_speech(struct announcements *heard, uint32_t ssrc, bool has_marker);
void announcements_clear(struct announcements *heard);

/* These two are for a sender whose bridge has a tap. `participant` is NULL without a floor here. */
void tap_take_speech(struct endpoint *sender, const struct participant *participant,
		     const struct packet *packet, const struct format *format, bool begins);
void tap_take_floor_messages(struct endpoint *sender, const struct packet *packet);

/* The endpoint leaves its bridge, and its lane ends. */
void tap_part(struct endpoint *endpoint);
