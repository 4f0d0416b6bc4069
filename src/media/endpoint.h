/* One remote party's media: its addresses and codecs, and the SDP that we exchange with it. */
#pragma once

#include "media/floor.h"
#include "media/ports.h"
#include "wire/description.h"
#include "wire/uri_list.h"

enum {
	ENDPOINT_FORMATS_MAX = 8
};

/* What the signalling says about where a party's packets may come from. */
struct media_origin {
	struct sa address; /* that its SIP comes from */
	struct sa local;   /* that its SIP goes to */
	bool may_learn;	   /* its ports may be learnt from packets from that address */
	bool is_trusted;   /* so we send to whatever address its SDP names */
	bool behind_nat;
};

/* A codec that both ends of the call have. */
struct format {
	const struct codec *codec; /* in the model */
	uint32_t key;
	uint8_t our_type; /* the payload type in our SDP, and in the party's */
	uint8_t their_type;
	uint32_t twin_key;
	bool octet_aligned; /* these two, and the key, may differ from the codec's */
	uint16_t modes;
};

/* What a group's document lets a party do on the floor. */
struct floor_rights {
	bool apply; /* if not, the party's SDP alone decides */
	uint8_t priority;
	bool receive_only;
	bool is_dispatcher;
};

/* For a temporary group: whether the party is another server, and on which side of the floor. */
enum trunk {
	NO_TRUNK,
	TRUNK_TO_CONSTITUENT,
	TRUNK_TO_SUPERIOR,
};

/* Where a listener is in the backlog. */
struct replay {
	struct le le; /* while it is behind */
	uint32_t next;
	uint64_t due_at;
	bool missed_idle;
};

/* A talker's RTP as the listeners get it. */
struct talk_stream {
	bool started;
	uint32_t ssrc_in;
	uint32_t ssrc_out;
	uint16_t sequence_shift;
	uint16_t highest_sequence;
	uint16_t highest_in;  /* of all that it has sent, withheld or not */
	uint16_t burst_start; /* those below have been used under an earlier shift */
};

struct call_control;
typedef void(call_control_handler)(const struct call_control *message, void *arg);

/* A libre object. Outside src/media, use the functions. */
struct endpoint {
	struct le in_bridge; /* while connected */
	struct le in_ports;
	struct le in_call; /* among the parties of its bridge, connected or not */
	struct bridge *bridge;
	struct port_set *ports;
	struct media_origin origin;
	struct sa addresses[CHANNELS]; /* unset while we may send to none */
	bool learning[CHANNELS];       /* no packet has shown yet where the party's port is */
	struct sources *sources;       /* see sources.h; NULL if its SDP alone decides */

	struct description *remote; /* the party's latest */
	struct description *model;  /* the far end's, from which ours takes its codecs */
	struct description *keys;   /* the far end's latest, from which ours takes its keys */
	struct format formats[ENDPOINT_FORMATS_MAX];
	size_t format_count;
	bool secure; /* these two stay once either end has said so */
	bool full_duplex;

	char *identity;
	struct participant *participant;
	uint8_t offered_priority;
	bool requests_floor;   /* implicitly, on being connected */
	bool mentions_request; /* our next description has mc_implicit_request, though the call is
				  up */
	bool joins_late;       /* and so gets no floor by an implicit request */
	bool is_given_floor;   /* on being connected, whatever its description says */
	struct floor_rights rights;
	struct talker_details details;
	bool hides_location;
	bool in_emergency;
	bool in_peril;
	bool floor_messages_held;
	struct mbuf *missed; /* the last floor message sent while its port was yet to be learnt */
	struct talk_stream stream;
	struct replay replay;
	bool is_deaf;	/* its party hears the same speech in another call */
	bool has_sent;	/* a packet, since its leg last cleared this */
	bool is_paused; /* by its own Media Flow Control */
	enum trunk trunk;
	struct uri_list *declarers;  /* of the call's present state, among those behind a trunk */
	struct list riders;	     /* see trunk.h */
	struct floor_request *claim; /* that came before it was connected */
	uint32_t floor_ssrc;	     /* of our messages to it, if it has named none */

	/* For a pre-established session: see pre_established.h. */
	call_control_handler *on_control;
	void *control_arg;
	struct endpoint *lent;	       /* the call's, which gets this one's packets */
	struct floor_terms idle_terms; /* of the last offer outside a call */
	bool is_lent;		       /* a call's, whose party gets no description for it */
	bool is_muted;		       /* a call's, until the party has acknowledged the Connect */

	uint64_t session_id;
	uint64_t version;
	uint32_t written_hash;

	struct tap_party *tapped; /* see tap.h; NULL while nobody listens */
};

/* Whether we can carry an offer: AMR-WB, at an address of a family that we serve. */
bool media_offer_is_usable(const struct description *offer);

/* For a party that has sent us an offer. It starts a bridge of its own. */
int endpoint_from_offer(struct endpoint **endpoint, struct description *offer,
			const struct media_origin *origin);

/* For a party to whom we pass on `caller`'s offer. ENOSPC if either of the two finds no ports. */
int endpoint_for_callee(struct endpoint **endpoint, struct endpoint *caller,
			const struct media_origin *origin);

/* Makes `lender->lent`, in the caller's bridge, or for a NULL `caller`, in a new one. */
int endpoint_lend(struct endpoint *lender, struct description *remote, struct endpoint *caller);

/* Gives the call's endpoint the session's addresses and payload types. */
void endpoint_update_lent(const struct endpoint *lender);

/*
 * Settles the answer to the party's first offer, from the far end's. EPROTO if no codec is common.
 */
int endpoint_follow(struct endpoint *endpoint, struct description *far_end);

/* Whether the call can go on with this offer or answer from the party. */
bool endpoint_accepts(const struct endpoint *endpoint, const struct description *description);

/* These two take one that it accepts. ENOSPC if it moves to a family that has no free ports. */
int endpoint_take_offer(struct endpoint *endpoint, struct description *offer,
			const struct media_origin *origin);
int endpoint_take_answer(struct endpoint *endpoint, struct description *answer);

bool endpoint_keys_change(const struct endpoint *endpoint, const struct description *offer);
void endpoint_pass_keys(struct endpoint *endpoint, struct description *far_end);

int endpoint_write_offer(struct endpoint *endpoint, struct mbuf *mb);
int endpoint_write_answer(struct endpoint *endpoint, struct mbuf *mb);

bool endpoint_has_floor(const struct endpoint *endpoint);

/* Leaves the bridge and gives up the ports, whoever else still holds the endpoint. */
void endpoint_close(struct endpoint *endpoint);

/* Its client now signals from there, with no new description. Its ports are learnt afresh. */
void endpoint_move(struct endpoint *endpoint, const struct media_origin *origin);
