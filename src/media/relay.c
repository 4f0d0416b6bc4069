#include "media/relay.h"

enum {
	RTP_MARKER = 0x80,
	RTP_TYPE = 0x7f,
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

static void add(struct batch *batch, struct endpoint *listener, const struct packet *packet,
		uint8_t second_octet)
{
	struct sa *address = &listener->addresses[packet->channel];
	int socket = port_set_socket(listener->ports, packet->channel);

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

void relay_speech(const struct list *endpoints, struct endpoint *talker, struct packet *packet)
{
	struct batch batch;
	struct le *le;

	if (!is_well_formed(packet, RTP_HEADER_SIZE) ||
	    !(talker->remote->direction & DIRECTION_SENDS))
		return;
	uint8_t second_octet = packet->bytes[1];
	const struct format *spoken = format_of_type(talker, second_octet & RTP_TYPE);
	if (!spoken)
		return; /* such as a keep-alive of RFC 6263 */
	bool secure = description_is_secure(talker->remote);

	batch.count = 0;
	LIST_FOREACH (endpoints, le) {
		struct endpoint *listener = le->data;
		const struct format *heard = format_of_key(listener, spoken->key);

		if (listener != talker && heard &&
		    (listener->remote->direction & DIRECTION_RECEIVES))
			add(&batch, listener, packet,
			    secure ? second_octet
				   : (second_octet & RTP_MARKER) | heard->their_type);
	}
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
