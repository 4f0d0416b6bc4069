/*
 * Offers a call's speech, with its talker, to whoever listens. While nobody does, no bridge has a
 * tap, and a packet costs nothing more.
 */
#pragma once

#include "media/endpoint.h"

struct call;

/* A libre object, which its bridge holds. */
struct tap {
	struct call *call; /* a reference */
	int64_t opened_at;
	bool is_for_group;
	char *group;		/* NULL if it is whom the call is to */
	bool is_told_emergency; /* by the server that controls the call, if that is another */
	bool has_been_told_emergency;

	/* The rest is for src/media. */
	const struct bridge *bridge;
	bool is_granted; /* to our client, who has yet to speak */
	unsigned lane_count;
	void *kept;
};

enum speech_form {
	FORM_AMR_WB,
	FORM_ENCRYPTED,
	FORM_OTHER_CODEC,
	FORM_NO_SPEECH, /* a key press or comfort noise, which only takes up a sequence number */
};

/* One RTP packet that has been relayed. All of it is borrowed. */
struct tapped_packet {
	const struct tap *tap;
	/*
	 * Speech in one lane never overlaps. A call whose floor is here has lane 0 alone, and any
	 * other has one for each party. `*kept` is the listener's place for a libre object of the
	 * lane's, which is released when the lane ends.
	 */
	unsigned lane;
	void **kept;

	bool begins_burst;
	char *talker; /* libre strings, or NULL; a talker may be named some packets late */
	char *alias;

	enum speech_form form;
	bool octet_aligned;
	uint32_t clock_rate;
	uint32_t ssrc;
	uint32_t timestamp;
	uint16_t sequence;
	struct pl payload; /* empty unless it is AMR-WB */
};

/* Set it before the first call. It must not call back into the bridge. */
extern void (*tap_listener)(const struct tapped_packet *packet);

/* Gives the endpoint's bridge a tap, unless it has one. NULL if nobody listens, or out of memory.
 */
struct tap *tap_open(const struct endpoint *endpoint, struct call *call);

/* Who the signalling says that a party is. The first word on it stands. Both may be NULL. */
void tap_name_party(struct endpoint *endpoint, char *user, char *alias, bool is_caller);

/* Only a server is believed when its floor messages say who talks. */
void tap_mark_server(struct endpoint *endpoint);

void tap_tell_emergency(const struct endpoint *endpoint, bool is_emergency);

/* Of a call between two. NULL if that party is not connected, or has no name. */
const char *tap_party_name(const struct tap *tap, bool of_caller);
