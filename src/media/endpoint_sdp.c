/* The offers and answers that we write for an endpoint. */
#include <string.h>

#include "base/text.h"
#include "media/bridge.h"
#include "media/endpoint.h"

enum {
	PARAMETERS_SIZE = 256
};

static void describe_streams(struct description *ours, const struct endpoint *endpoint)
{
	if (endpoint->remote) {
		ours->stream_count = endpoint->remote->stream_count;
		memcpy(ours->streams, endpoint->remote->streams, sizeof(ours->streams));
		return;
	}
	ours->streams[ours->stream_count++] = *description_stream(endpoint->model, STREAM_SPEECH);
	if (endpoint_has_floor(endpoint))
		ours->streams[ours->stream_count++] =
			(struct stream){STREAM_FLOOR, PL("application"), PL("udp"), PL("MCPTT")};
}

static struct sa our_address(const struct endpoint *endpoint, enum channel channel)
{
	struct sa address = endpoint->ports->address;

	sa_set_port(&address, (uint16_t)(sa_port(&address) + channel));
	return address;
}

/* RFC 3264 8: the version moves on when anything else has changed, and only then. */
static int write_with_version(struct endpoint *endpoint, struct description *ours, struct mbuf *mb)
{
	size_t start = mb->end;
	bool is_first = !endpoint->version;

	ours->version = MAX(endpoint->version, (uint64_t)1);
	int err = description_write(mb, ours);
	if (!err && !is_first &&
	    hash_joaat(mb->buf + start, mb->end - start) != endpoint->written_hash) {
		mb->pos = mb->end = start;
		ours->version++;
		err = description_write(mb, ours);
	}
	endpoint->version = ours->version;
	endpoint->written_hash = hash_joaat(mb->buf + start, mb->end - start);
	return err;
}

/* It may borrow from `parameters`. */
static struct codec describe_format(const struct format *format, char parameters[PARAMETERS_SIZE])
{
	struct codec codec = *format->codec;
	struct amr_wb_variant variant = {format->codec, format->octet_aligned, format->modes};

	codec.payload_type = format->our_type;
	if (codec_is_octet_aligned(&codec) == format->octet_aligned &&
	    codec_modes(&codec) == format->modes)
		return codec;
	if (re_snprintf(parameters, PARAMETERS_SIZE, "%H", amr_wb_variant_print, &variant) < 0) {
		variant.codec = &(struct codec){0};
		re_snprintf(parameters, PARAMETERS_SIZE, "%H", amr_wb_variant_print, &variant);
	}
	codec.parameters = text_of(parameters);
	return codec;
}

static int write_description(struct endpoint *endpoint, enum direction direction, bool is_answer,
			     struct mbuf *mb)
{
	char parameters[ENDPOINT_FORMATS_MAX][PARAMETERS_SIZE];
	struct codec codecs[ENDPOINT_FORMATS_MAX];
	struct description ours = {
		.session_id = endpoint->session_id,
		.speech = our_address(endpoint, CHANNEL_SPEECH),
		.speech_control = our_address(endpoint, CHANNEL_CONTROL),
		.direction = direction,
		.bandwidth = endpoint->model->bandwidth,
		.ptime = endpoint->model->ptime,
		.max_ptime = endpoint->model->max_ptime,
		.key_count = endpoint->keys ? endpoint->keys->key_count : 0,
		.floor_terms = bridge_floor_terms(endpoint),
		.codecs = codecs,
		.codec_count = endpoint->format_count,
	};

	describe_streams(&ours, endpoint);
	if (endpoint->keys)
		memcpy(ours.keys, endpoint->keys->keys, sizeof(ours.keys));
	if (endpoint_has_floor(endpoint))
		ours.floor = our_address(endpoint, CHANNEL_FLOOR);
	if (is_answer && !description_has_sdes(endpoint->remote))
		description_drop_sdes(&ours);
	for (size_t i = 0; i < endpoint->format_count; i++)
		codecs[i] = describe_format(&endpoint->formats[i], parameters[i]);
	return write_with_version(endpoint, &ours, mb);
}

int endpoint_write_offer(struct endpoint *endpoint, struct mbuf *mb)
{
	return write_description(endpoint, DIRECTION_BOTH, false, mb);
}

int endpoint_write_answer(struct endpoint *endpoint, struct mbuf *mb)
{
	enum direction theirs = endpoint->remote->direction;
	enum direction ours = (theirs & DIRECTION_SENDS ? DIRECTION_RECEIVES : 0) |
			      (theirs & DIRECTION_RECEIVES ? DIRECTION_SENDS : 0);

	return write_description(endpoint, ours, true, mb);
}
