#include "media/fan_out.h"

#include <stdlib.h>
#include <string.h>

#include "media/relay.h"
#include "wire/amr_wb.h"

enum {
	REPACKED = 0x100,
};

struct hearer {
	int socket;
	int form; /* the payload type, and REPACKED */
	struct sa address;
};

int fan_out_reserve(struct fan_out *fan_out, size_t listeners)
{
	if (listeners <= fan_out->capacity)
		return 0;

	struct mmsghdr *block =
		mem_alloc(2 * listeners * (sizeof(*block) + sizeof(struct hearer)), NULL);

	if (!block)
		return ENOMEM;
	fan_out_clear(fan_out);
	fan_out->capacity = 2 * listeners;
	fan_out->messages = block;
	fan_out->hearers = (struct hearer *)(block + fan_out->capacity);
	return 0;
}

void fan_out_clear(struct fan_out *fan_out)
{
	mem_deref(fan_out->messages);
	*fan_out = (struct fan_out){0};
}

static const struct format *format_of_key(const struct endpoint *endpoint, uint32_t key)
{
	for (size_t i = 0; i < endpoint->format_count; i++) {
		if (endpoint->formats[i].key == key)
			return &endpoint->formats[i];
	}
	return NULL;
}

/* Returns false if the listener is to get nothing. 0.0.0.0 is an old way to hold a call. */
static bool describe_hearer(struct hearer *hearer, const struct endpoint *listener,
			    const struct endpoint *talker, const struct format *format)
{
	const struct format *same = format_of_key(listener, format->key);
	const struct format *heard =
		same || talker->secure ? same : format_of_key(listener, format->twin_key);

	if (!heard || listener->is_deaf || listener->is_paused ||
	    !(listener->remote->direction & DIRECTION_RECEIVES) ||
	    !sa_isset(&listener->addresses[CHANNEL_SPEECH], SA_ALL))
		return false;
	*hearer = (struct hearer){port_set_socket(listener->ports, CHANNEL_SPEECH),
				  heard->their_type | (same ? 0 : REPACKED),
				  listener->addresses[CHANNEL_SPEECH]};
	return true;
}

static int compare_hearers(const void *first, const void *second)
{
	const struct hearer *a = first;
	const struct hearer *b = second;

	return a->form != b->form ? a->form - b->form : a->socket - b->socket;
}

static void address_messages(struct fan_out *fan_out)
{
	for (size_t i = 0; i < fan_out->count; i++) {
		struct sa *address = &fan_out->hearers[i].address;

		fan_out->messages[i].msg_hdr =
			(struct msghdr){&address->u, address->len, &fan_out->content, 1};
	}
}

static void work_out(struct fan_out *fan_out, const struct list *endpoints,
		     const struct endpoint *talker, const struct format *format)
{
	fan_out->talker = talker;
	fan_out->key = format->key;
	fan_out->count = 0;
	for (const struct le *le = endpoints->head; le && fan_out->count < fan_out->capacity;
	     le = le->next) {
		const struct endpoint *listener = le->data;

		if (listener != talker && !listener->replay.le.list)
			fan_out->count += describe_hearer(&fan_out->hearers[fan_out->count],
							  listener, talker, format);
	}
	if (fan_out->count > 1)
		qsort(fan_out->hearers, fan_out->count, sizeof(struct hearer), compare_hearers);
	address_messages(fan_out);
}

/* RFC 4867 4.3 and 4.4 hold the same bits, so nothing is decoded. Returns the size, or 0. */
static size_t repack(uint8_t *bytes, const struct packet *packet, bool octet_aligned)
{
	struct pl payload = rtp_payload_of(packet);
	struct amr_wb_payload frames;

	if (amr_wb_read(&frames, (const uint8_t *)payload.p, payload.l, octet_aligned)) {
		media_counts.malformed++;
		return 0;
	}
	memcpy(bytes, packet->bytes, RTP_HEADER_SIZE);
	bytes[0] = RTP_VERSION << 6;
	return RTP_HEADER_SIZE + amr_wb_write(bytes + RTP_HEADER_SIZE, &frames, !octet_aligned);
}

/* Those who get the same bytes from the same socket stand together, and the repacked last. */
static void send_all(struct fan_out *fan_out, bool is_secure, struct packet *packet,
		     const struct format *format)
{
	uint8_t twin[RTP_HEADER_SIZE + AMR_WB_PAYLOAD_MAX];
	const struct hearer *hearers = fan_out->hearers;
	uint8_t *bytes = packet->bytes;
	size_t size = packet->size;

	for (size_t first = 0, end = 0; first < fan_out->count && size; first = end) {
		while (end < fan_out->count && !compare_hearers(&hearers[first], &hearers[end]))
			end++;
		if ((hearers[first].form & REPACKED) && bytes != twin) {
			bytes = twin;
			size = repack(twin, packet, format->octet_aligned);
		}
		if (!is_secure)
			bytes[1] = (uint8_t)((packet->bytes[1] & RTP_MARKER) |
					     (hearers[first].form & RTP_TYPE));
		fan_out->content = (struct iovec){bytes, size};
		if (size)
			relay_send(hearers[first].socket, fan_out->messages + first,
				   (unsigned)(end - first));
	}
	fan_out->content = (struct iovec){0};
}

void fan_out_send(struct fan_out *fan_out, const struct list *endpoints,
		  const struct endpoint *talker, struct packet *packet, const struct format *format)
{
	if (fan_out->talker != talker || fan_out->key != format->key)
		work_out(fan_out, endpoints, talker, format);
	send_all(fan_out, talker->secure, packet, format);
}

void fan_out_send_to(const struct endpoint *listener, const struct endpoint *talker,
		     struct packet *packet, const struct format *format)
{
	struct hearer hearer;
	struct mmsghdr message;
	struct fan_out one = {.hearers = &hearer, .messages = &message};

	one.count = describe_hearer(&hearer, listener, talker, format);
	address_messages(&one);
	send_all(&one, talker->secure, packet, format);
}
