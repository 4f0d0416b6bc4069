#include "media/relay.h"

#include <string.h>

#include "libre/outbox.h"

enum {
	RTP_PADDED = 0x20,
	RTP_EXTENDED = 0x10,
	RTP_SOURCES = 0x0f,
	RTP_SSRC_AT = 8,
	RTCP_MIN_SIZE = 8,
	RTCP_SSRC_AT = 4,
	BATCH_MAX = 64,
	REORDER_MAX = 16, /* packets that may overtake a burst's first */
	BURST_IS_YOUNG = 1000,
};

/* Packets that leave by one socket. */
struct batch {
	int socket;
	unsigned count;
	struct mmsghdr messages[BATCH_MAX];
	struct iovec content;
};

void relay_send(int socket, struct mmsghdr *messages, unsigned count)
{
	outbox_flush(); /* a Floor Granted must not overtake its call's 200 */
	media_counts.relayed += send_datagrams(socket, messages, count);
}

static void flush(struct batch *batch)
{
	if (batch->count)
		relay_send(batch->socket, batch->messages, batch->count);
	batch->count = 0;
}

static void keep_as_missed(struct endpoint *endpoint, const struct packet *packet)
{
	if (!endpoint->missed)
		endpoint->missed = mbuf_alloc(FLOOR_MESSAGE_MAX / 8);
	if (!endpoint->missed)
		return;
	mbuf_rewind(endpoint->missed);
	if (mbuf_write_mem(endpoint->missed, packet->bytes, packet->size))
		endpoint->missed = mem_deref(endpoint->missed);
}

static void add(struct batch *batch, struct endpoint *listener, const struct packet *packet)
{
	struct sa *address = &listener->addresses[packet->channel];
	int socket = port_set_socket(listener->ports, packet->channel);

	if (packet->channel == CHANNEL_FLOOR && listener->learning[CHANNEL_FLOOR])
		keep_as_missed(listener, packet);
	if (!sa_isset(address, SA_ALL))
		return; /* 0.0.0.0 is an old way to hold a call */
	if (batch->count == BATCH_MAX || (batch->count && socket != batch->socket))
		flush(batch);

	unsigned i = batch->count++;
	batch->socket = socket;
	batch->content = (struct iovec){packet->bytes, packet->size};
	batch->messages[i].msg_hdr = (struct msghdr){
		.msg_name = &address->u,
		.msg_namelen = address->len,
		.msg_iov = &batch->content,
		.msg_iovlen = 1,
	};
}

static bool is_bare_report(const struct packet *packet)
{
	return packet->size == RTCP_MIN_SIZE && packet->bytes[1] == RTCP_RR;
}

static bool is_well_formed(const struct packet *packet, size_t min_size)
{
	bool good = packet->size >= min_size && packet->bytes[0] >> 6 == RTP_VERSION;

	media_counts.malformed += !good && packet->size; /* an empty one is a keep-alive */
	return good;
}

/* A party should send with the type of our SDP, and some send with that of their own. */
static const struct format *format_of_type(const struct endpoint *endpoint, uint8_t type)
{
	const struct format *second_best = NULL;

	for (size_t i = 0; i < endpoint->format_count; i++) {
		if (endpoint->formats[i].our_type == type)
			return &endpoint->formats[i];
		if (endpoint->formats[i].their_type == type)
			second_best = &endpoint->formats[i];
	}
	return second_best;
}

const struct format *relay_format_of(const struct endpoint *talker, const struct packet *packet)
{
	/* A bare report or header, and a type that was not agreed, are keep-alives (RFC 6263). */
	if (is_bare_report(packet) || !is_well_formed(packet, RTP_HEADER_SIZE) ||
	    packet->size == RTP_HEADER_SIZE || !(talker->remote->direction & DIRECTION_SENDS))
		return NULL;
	return format_of_type(talker, packet->bytes[1] & RTP_TYPE);
}

uint32_t rtp_ssrc(const struct packet *packet)
{
	uint32_t ssrc;

	memcpy(&ssrc, packet->bytes + RTP_SSRC_AT, sizeof(ssrc));
	return ntohl(ssrc);
}

struct pl rtp_payload_of(const struct packet *packet)
{
	const uint8_t *bytes = packet->bytes;
	size_t start = RTP_HEADER_SIZE + 4U * (bytes[0] & RTP_SOURCES);
	size_t padding = bytes[0] & RTP_PADDED ? bytes[packet->size - 1] : 0;

	if (bytes[0] & RTP_EXTENDED)
		start += start + 4 > packet->size
				 ? 4
				 : 4 + 4 * (size_t)(bytes[start + 2] << 8 | bytes[start + 3]);
	if (start + padding >= packet->size)
		return pl_null;
	return (struct pl){(const char *)bytes + start, packet->size - start - padding};
}

static bool is_ssrc_of_another(const struct list *endpoints, uint32_t ssrc,
			       const struct endpoint *talker)
{
	struct le *le;

	LIST_FOREACH (endpoints, le) {
		const struct endpoint *other = le->data;

		if (other != talker && other->stream.started && other->stream.ssrc_out == ssrc)
			return true;
	}
	return false;
}

static uint16_t rtp_sequence(const struct packet *packet)
{
	return (uint16_t)(packet->bytes[2] << 8 | packet->bytes[3]);
}

static void keep_higher(uint16_t *highest, uint16_t sequence)
{
	if ((int16_t)(sequence - *highest) > 0)
		*highest = sequence;
}

void relay_withhold(struct endpoint *talker, const struct packet *packet)
{
	if (talker->stream.ssrc_in == rtp_ssrc(packet))
		keep_higher(&talker->stream.highest_in, rtp_sequence(packet));
}

/* The packet that arrives first may have overtaken some, whose numbers are kept free. */
static void begin_burst(struct talk_stream *stream, uint16_t sequence, uint32_t ssrc)
{
	uint16_t first = (uint16_t)(stream->highest_in + 1);

	if (stream->ssrc_in != ssrc || (uint16_t)(sequence - first) > REORDER_MAX)
		first = sequence;
	stream->ssrc_in = ssrc;
	stream->highest_in = sequence;
	stream->burst_start = (uint16_t)(stream->highest_sequence + 1);
	stream->sequence_shift = (uint16_t)(stream->burst_start - first);
}

static void put_ssrc(uint8_t *at, uint32_t ssrc)
{
	ssrc = htonl(ssrc);
	memcpy(at, &ssrc, sizeof(ssrc));
}

bool relay_mend(const struct list *endpoints, struct endpoint *talker, struct packet *packet,
		bool begins_burst, uint32_t named_ssrc)
{
	struct talk_stream *stream = &talker->stream;
	uint16_t sequence = rtp_sequence(packet);
	uint32_t ssrc = rtp_ssrc(packet);

	if (talker->secure)
		return true;
	if (!stream->started ||
	    (named_ssrc ? stream->ssrc_out != named_ssrc : stream->ssrc_in != ssrc)) {
		*stream = (struct talk_stream){
			true,	  ssrc,	    named_ssrc ? named_ssrc : ssrc,	  0,
			sequence, sequence, (uint16_t)(sequence - BURST_IS_YOUNG)};
		/* With two parties, each hears one talker only, and no SSRC can clash. */
		if (!named_ssrc && list_count(endpoints) > 2 &&
		    is_ssrc_of_another(endpoints, ssrc, talker))
			stream->ssrc_out = (uint32_t)rand_u64();
	} else if (begins_burst || stream->ssrc_in != ssrc) {
		begin_burst(stream, sequence, ssrc);
	}
	keep_higher(&stream->highest_in, sequence);
	sequence = (uint16_t)(sequence + stream->sequence_shift);
	keep_higher(&stream->highest_sequence, sequence);

	packet->bytes[1] |= begins_burst ? RTP_MARKER : 0;
	packet->bytes[2] = (uint8_t)(sequence >> 8);
	packet->bytes[3] = (uint8_t)sequence;
	put_ssrc(packet->bytes + RTP_SSRC_AT, stream->ssrc_out);
	return (uint16_t)(stream->highest_sequence - stream->burst_start) >= BURST_IS_YOUNG ||
	       (int16_t)(sequence - stream->burst_start) >= 0;
}

/* Each packet of a compound one begins with its sender's SSRC (RFC 3550 6.4 to 6.7). */
void relay_mend_report(const struct endpoint *sender, struct packet *packet)
{
	const struct talk_stream *stream = &sender->stream;
	uint32_t own = htonl(stream->ssrc_in);

	for (size_t at = 0;
	     stream->ssrc_in != stream->ssrc_out && at + RTCP_MIN_SIZE <= packet->size;
	     at += ((size_t)(packet->bytes[at + 2] << 8 | packet->bytes[at + 3]) + 1) * 4) {
		if (!memcmp(packet->bytes + at + RTCP_SSRC_AT, &own, sizeof(own)))
			put_ssrc(packet->bytes + at + RTCP_SSRC_AT, stream->ssrc_out);
	}
}

void relay_unchanged(const struct list *endpoints, const struct endpoint *sender,
		     const struct packet *packet)
{
	struct batch batch;
	struct le *le;

	if (!is_well_formed(packet, RTCP_MIN_SIZE) ||
	    (packet->channel == CHANNEL_FLOOR && is_bare_report(packet)))
		return;
	batch.count = 0;
	LIST_FOREACH (endpoints, le) {
		if (le->data != sender)
			add(&batch, le->data, packet);
	}
	flush(&batch);
}

void relay_to(struct endpoint *endpoint, const struct packet *packet)
{
	struct batch batch;

	batch.count = 0;
	add(&batch, endpoint, packet);
	flush(&batch);
}

void relay_floor_message(struct endpoint *endpoint, struct floor_message *message)
{
	const struct floor_terms *theirs = &endpoint->remote->floor_terms;
	uint8_t bytes[FLOOR_MESSAGE_MAX];

	message->ssrc = theirs->has_ssrc ? theirs->ssrc : endpoint->floor_ssrc;
	relay_to(endpoint, &(struct packet){CHANNEL_FLOOR, .bytes = bytes,
					    .size = floor_message_write(bytes, message)});
}

void relay_send_missed(struct endpoint *endpoint)
{
	struct mbuf *missed = endpoint->missed;

	if (missed)
		relay_to(endpoint, &(struct packet){CHANNEL_FLOOR, .bytes = missed->buf,
						    .size = missed->end});
	endpoint->missed = mem_deref(missed);
}
