#include "media/relay.h"
#include "wire/amr_wb.h"

#include <string.h>

enum {
	RTP_PADDED = 0x20,
	RTP_EXTENDED = 0x10,
	RTP_SOURCES = 0x0f,
	RTP_MARKER = 0x80,
	RTP_TYPE = 0x7f,
	RTP_SSRC_AT = 8,
	RTCP_MIN_SIZE = 8,
	BATCH_MAX = 64,
};

/* Packets that leave by one socket. They differ in their first two octets at most. */
struct batch {
	int socket;
	unsigned count;
	struct mmsghdr messages[BATCH_MAX];
	struct iovec pieces[BATCH_MAX][2];
	uint8_t starts[BATCH_MAX][2];
};

static void flush(struct batch *batch)
{
	/* sendmmsg stops at a message that fails, which must not cost the others theirs. */
	for (unsigned done = 0; done < batch->count;) {
		int sent = sendmmsg(batch->socket, batch->messages + done, batch->count - done, 0);

		media_counts.relayed += (unsigned)MAX(sent, 0);
		done += (unsigned)MAX(sent, 1);
	}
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

static void add(struct batch *batch, struct endpoint *listener, const struct packet *packet,
		uint8_t second_octet)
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
	batch->starts[i][0] = packet->bytes[0];
	batch->starts[i][1] = second_octet;
	batch->pieces[i][0] = (struct iovec){batch->starts[i], 2};
	batch->pieces[i][1] = (struct iovec){packet->bytes + 2, packet->size - 2};
	batch->messages[i].msg_hdr = (struct msghdr){
		.msg_name = &address->u,
		.msg_namelen = address->len,
		.msg_iov = batch->pieces[i],
		.msg_iovlen = 2,
	};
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

static const struct format *format_of_key(const struct endpoint *endpoint, uint32_t key)
{
	for (size_t i = 0; i < endpoint->format_count; i++) {
		if (endpoint->formats[i].key == key)
			return &endpoint->formats[i];
	}
	return NULL;
}

const struct format *relay_format_of(const struct endpoint *talker, const struct packet *packet)
{
	/* A bare header, and a type that was not agreed, are keep-alives (RFC 6263). */
	if (!is_well_formed(packet, RTP_HEADER_SIZE) || packet->size == RTP_HEADER_SIZE ||
	    !(talker->remote->direction & DIRECTION_SENDS))
		return NULL;
	return format_of_type(talker, packet->bytes[1] & RTP_TYPE);
}

uint32_t rtp_ssrc(const struct packet *packet)
{
	uint32_t ssrc;

	memcpy(&ssrc, packet->bytes + RTP_SSRC_AT, sizeof(ssrc));
	return ntohl(ssrc);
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

void relay_mend(const struct list *endpoints, struct endpoint *talker, struct packet *packet,
		bool begins_burst)
{
	struct talk_stream *stream = &talker->stream;
	uint8_t *bytes = packet->bytes;
	uint16_t sequence = (uint16_t)(bytes[2] << 8 | bytes[3]);
	uint32_t ssrc = rtp_ssrc(packet);

	if (talker->secure)
		return;
	if (!stream->started || stream->ssrc_in != ssrc) {
		*stream = (struct talk_stream){true, ssrc, ssrc, 0, sequence};
		/* With two parties, each hears one talker only, and no SSRC can clash. */
		if (list_count(endpoints) > 2 && is_ssrc_of_another(endpoints, ssrc, talker))
			stream->ssrc_out = (uint32_t)rand_u64();
	} else if (begins_burst) {
		stream->sequence_shift = (uint16_t)(stream->highest_sequence + 1 - sequence);
	}
	sequence = (uint16_t)(sequence + stream->sequence_shift);
	if ((int16_t)(sequence - stream->highest_sequence) > 0)
		stream->highest_sequence = sequence;

	bytes[1] |= begins_burst ? RTP_MARKER : 0;
	bytes[2] = (uint8_t)(sequence >> 8);
	bytes[3] = (uint8_t)sequence;
	ssrc = htonl(stream->ssrc_out);
	memcpy(bytes + RTP_SSRC_AT, &ssrc, sizeof(ssrc));
}

/* One packet of speech on its way out, in the talker's framing and, once needed, in the other. */
struct speech {
	const struct endpoint *talker;
	const struct packet *packet;
	const struct format *format;
	bool was_repacked;
	struct packet twin; /* empty if the payload is damaged */
	uint8_t twin_bytes[RTP_HEADER_SIZE + AMR_WB_PAYLOAD_MAX];
};

/* RFC 3550 5.1. Empty if the header claims more than there is. */
static struct pl payload_of(const struct packet *packet)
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

/* RFC 4867 4.3 and 4.4 hold the same bits, so nothing is decoded. */
static void repack(struct speech *speech)
{
	bool octet_aligned = speech->format->octet_aligned;
	struct pl payload = payload_of(speech->packet);
	struct amr_wb_payload frames;

	speech->was_repacked = true;
	speech->twin = (struct packet){CHANNEL_SPEECH, .bytes = speech->twin_bytes};
	if (amr_wb_read(&frames, (const uint8_t *)payload.p, payload.l, octet_aligned)) {
		media_counts.malformed++;
		return;
	}
	memcpy(speech->twin_bytes, speech->packet->bytes, RTP_HEADER_SIZE);
	speech->twin_bytes[0] = RTP_VERSION << 6;
	speech->twin.size = RTP_HEADER_SIZE + amr_wb_write(speech->twin_bytes + RTP_HEADER_SIZE,
							   &frames, !octet_aligned);
}

static void begin_speech(struct speech *speech, const struct endpoint *talker,
			 const struct packet *packet, const struct format *format)
{
	speech->talker = talker;
	speech->packet = packet;
	speech->format = format;
	speech->was_repacked = false;
}

static void add_speech(struct batch *batch, struct endpoint *listener, struct speech *speech)
{
	const struct format *heard = format_of_key(listener, speech->format->key);
	const struct packet *packet = speech->packet;
	uint8_t second_octet = packet->bytes[1];

	if (!heard && !speech->talker->secure) {
		heard = format_of_key(listener, speech->format->twin_key);
		if (heard && !speech->was_repacked)
			repack(speech);
		packet = &speech->twin;
	}
	if (heard && packet->size && (listener->remote->direction & DIRECTION_RECEIVES))
		add(batch, listener, packet,
		    speech->talker->secure ? second_octet
					   : (second_octet & RTP_MARKER) | heard->their_type);
}

void relay_speech(const struct list *endpoints, const struct endpoint *talker,
		  const struct packet *packet, const struct format *format)
{
	struct speech speech;
	struct batch batch;
	struct le *le;

	batch.count = 0;
	begin_speech(&speech, talker, packet, format);
	LIST_FOREACH (endpoints, le) {
		struct endpoint *listener = le->data;

		if (listener != talker && !listener->replay.le.list)
			add_speech(&batch, listener, &speech);
	}
	flush(&batch);
}

void relay_speech_to(struct endpoint *listener, const struct endpoint *talker,
		     const struct packet *packet, const struct format *format)
{
	struct speech speech;
	struct batch batch;

	batch.count = 0;
	begin_speech(&speech, talker, packet, format);
	add_speech(&batch, listener, &speech);
	flush(&batch);
}

void relay_unchanged(const struct list *endpoints, const struct endpoint *sender,
		     const struct packet *packet)
{
	struct batch batch;
	struct le *le;

	if (!is_well_formed(packet, RTCP_MIN_SIZE))
		return;
	batch.count = 0;
	LIST_FOREACH (endpoints, le) {
		if (le->data != sender)
			add(&batch, le->data, packet, packet->bytes[1]);
	}
	flush(&batch);
}

void relay_to(struct endpoint *endpoint, const struct packet *packet)
{
	struct batch batch;

	batch.count = 0;
	add(&batch, endpoint, packet, packet->bytes[1]);
	flush(&batch);
}

void relay_send_missed(struct endpoint *endpoint)
{
	struct mbuf *missed = endpoint->missed;

	if (missed)
		relay_to(endpoint, &(struct packet){CHANNEL_FLOOR, .bytes = missed->buf,
						    .size = missed->end});
	endpoint->missed = mem_deref(missed);
}
