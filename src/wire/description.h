/* Session descriptions (RFC 4566) as MCPTT uses them: one speech stream, and one for the floor. */
#pragma once

#include <re.h>

enum {
	DESCRIPTION_STREAMS_MAX = 8,
	DESCRIPTION_CODECS_MAX = 32, /* further ones are ignored */
	DESCRIPTION_KEYS_MAX = 4,
};

/* From the point of view of the description's author. */
enum direction {
	DIRECTION_INACTIVE = 0,
	DIRECTION_SENDS = 1,
	DIRECTION_RECEIVES = 2,
	DIRECTION_BOTH = 3,
};

struct codec {
	struct pl name;
	struct pl parameters; /* of its fmtp line */
	uint32_t rate;
	uint8_t channels;
	uint8_t payload_type;
};

/* The floor stream's fmtp parameters (TS 24.380 12.1.2). */
struct floor_terms {
	bool queueing;
	bool granted;
	bool implicit_request;
	bool no_floor_control; /* the stream is only for a pre-established session's own messages */
	bool has_priority;
	bool has_ssrc;
	uint8_t priority;
	uint32_t ssrc; /* what the other side is to write in floor messages to the author */
};

enum stream_kind {
	STREAM_OTHER,
	STREAM_SPEECH,
	STREAM_FLOOR,
};

/* An m= line. An answer repeats them all, also those that it refuses. */
struct stream {
	enum stream_kind kind;
	struct pl media;
	struct pl protocol;
	struct pl format; /* the first */
};

/* Where a description has a host name in place of an address. */
struct named_place {
	struct pl host; /* empty if it has an address */
	uint16_t port;
	int family;
};

enum {
	DESCRIPTION_PLACES = 3
};

struct description {
	char *text; /* what a description that was read borrows from */
	uint64_t session_id;
	uint64_t version;
	struct stream streams[DESCRIPTION_STREAMS_MAX];
	size_t stream_count;

	/* A port of 0 marks a stream that is absent or refused. */
	struct sa speech;
	struct sa speech_control;
	struct sa floor;
	struct named_place named[DESCRIPTION_PLACES]; /* for those three, in that order */

	enum direction direction;
	uint32_t bandwidth; /* these three are 0 when not given */
	uint32_t ptime;
	uint32_t max_ptime;
	struct pl keys[DESCRIPTION_KEYS_MAX]; /* whole key-mgmt and crypto attributes */
	size_t key_count;
	struct floor_terms floor_terms;
	struct codec *codecs;
	size_t codec_count;
};

/*
 * `*description` is a libre object with its own copy of the text. A stream at a host name counts as
 * refused, until description_locate is called for it. EBADMSG comes with a reason phrase in
 * `fault`.
 */
int description_read(struct description **description, struct pl text, const char **fault);

/* Gives a named place the address that its host has. */
void description_locate(struct description *description, size_t place, const struct sa *address);

int description_write(struct mbuf *mb, const struct description *description);

/* NULL if there is none. */
const struct stream *description_stream(const struct description *description,
					enum stream_kind kind);

/* Whether it has any keys, or asks for SRTP. */
bool description_is_secure(const struct description *description);

/* Whether it is SRTP whatever the answer. a=crypto beside RTP/AVP only offers that (RFC 8643). */
bool description_needs_srtp(const struct description *description);

bool description_is_savp(const struct description *description);

/* a=crypto (RFC 4568), by which each side names the key that it sends with. */
bool description_has_sdes(const struct description *description);
void description_drop_sdes(struct description *description);

/* Whether it is SRTP with no other keys than those. */
bool description_needs_sdes(const struct description *description);

/* Whether both sides will be able to decrypt, or neither will encrypt. */
bool description_answers_protection(const struct description *answer,
				    const struct description *offer);

static inline bool description_has_names(const struct description *description)
{
	return description->named[0].host.l || description->named[1].host.l ||
	       description->named[2].host.l;
}

static inline bool description_has_control_line(const struct description *description)
{
	return sa_port(&description->floor) != 0;
}

static inline bool description_has_floor(const struct description *description)
{
	return description_has_control_line(description) &&
	       !description->floor_terms.no_floor_control;
}

/* Whether this is the MCPTT speech codec. */
bool codec_is_amr_wb(const struct codec *codec);

bool codec_is_octet_aligned(const struct codec *codec);

/* AMR-WB's mode-set, with a bit for each mode (RFC 4867 8.1). 0 if it has none. */
uint16_t codec_modes(const struct codec *codec);

/* No mode-set is the same as one with all modes. */
bool modes_are_same(uint16_t a, uint16_t b);

/* An AMR-WB codec in another framing or with other modes. */
struct amr_wb_variant {
	const struct codec *codec;
	bool octet_aligned;
	uint16_t modes;
};

/* For "%H": its fmtp parameters. */
int amr_wb_variant_print(struct re_printf *pf, const struct amr_wb_variant *variant);

/* The lowest dynamic payload type that the description does not use, or 0. */
uint8_t description_free_type(const struct description *description);

/* A number that two codecs share if one's packets serve for the other. */
uint32_t codec_key(const struct codec *codec);

/* The key of the codec whose packets this one's can be repacked into, or else its own. */
uint32_t codec_twin_key(const struct codec *codec);

/* The first with that key, or NULL. */
const struct codec *description_codec(const struct description *description, uint32_t key);

/* Makes `*result` from a description that borrows from elsewhere. */
int description_keep(struct description **result, const struct description *borrowed);
