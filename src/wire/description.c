#include "wire/description.h"

#include <string.h>

#include "base/address.h"
#include "base/errors.h"
#include "base/syntax.h"
#include "base/text.h"

enum {
	PAYLOAD_TYPE_MAX = 127
};

enum {
	SPEECH_PLACE,
	CONTROL_PLACE,
	FLOOR_PLACE,
};

static const char *const direction_names[] = {"inactive", "sendonly", "recvonly", "sendrecv"};

/* RFC 3551 6: these need no rtpmap. */
static const struct codec static_codecs[] = {
	{PL("PCMU"), PL_INIT, 8000, 1, 0},  {PL("GSM"), PL_INIT, 8000, 1, 3},
	{PL("PCMA"), PL_INIT, 8000, 1, 8},  {PL("G722"), PL_INIT, 8000, 1, 9},
	{PL("G729"), PL_INIT, 8000, 1, 18},
};

struct place {
	struct sa address; /* unset for a host name */
	struct pl host;
	int family;
	bool has_address;
	uint16_t port;
};

struct reader {
	struct description *description;
	struct codec codecs[DESCRIPTION_CODECS_MAX];
	struct place session;
	struct place places[DESCRIPTION_STREAMS_MAX];
	struct place speech_control;
};

static void description_destroy(void *arg)
{
	struct description *description = arg;

	mem_deref(description->text);
	mem_deref(description->codecs);
}

const struct stream *description_stream(const struct description *description,
					enum stream_kind kind)
{
	for (size_t i = 0; i < description->stream_count; i++) {
		if (description->streams[i].kind == kind)
			return &description->streams[i];
	}
	return NULL;
}

static bool read_connection(struct place *place, struct pl value)
{
	if (!text_is(text_cut_word(&value), "IN"))
		return false;
	struct pl type = text_cut_word(&value);
	struct pl address = text_cut(&value, '/');

	place->has_address = true;
	place->family = text_is(type, "IP4") ? AF_INET : AF_INET6;
	place->host = pl_null;
	if (address_read(&place->address, address, 0)) {
		sa_init(&place->address, AF_UNSPEC);
		place->host = address;
	}
	return (text_is(type, "IP4") || text_is(type, "IP6")) && address.l;
}

static bool read_payload_types(struct reader *reader, struct pl formats)
{
	size_t *count = &reader->description->codec_count;
	uint64_t type;

	while (formats.l) {
		if (text_number(text_cut_word(&formats), PAYLOAD_TYPE_MAX, &type))
			return false;
		if (*count == DESCRIPTION_CODECS_MAX)
			continue;
		struct codec *codec = &reader->codecs[(*count)++];
		*codec = (struct codec){.payload_type = (uint8_t)type};
		for (size_t i = 0; i < ARRAY_SIZE(static_codecs); i++) {
			if (static_codecs[i].payload_type == type)
				*codec = static_codecs[i];
		}
	}
	return true;
}

static bool read_media(struct reader *reader, struct pl value)
{
	struct description *description = reader->description;
	struct stream stream = {.media = text_cut_word(&value)};
	struct pl ports = text_cut_word(&value);
	uint64_t port;

	stream.protocol = text_cut_word(&value);
	struct pl formats = value;
	struct pl protocol = stream.protocol;
	stream.format = text_cut_word(&value);
	if (description->stream_count == DESCRIPTION_STREAMS_MAX || !stream.format.l ||
	    text_number(text_cut(&ports, '/'), UINT16_MAX, &port))
		return false;

	if (port && text_is(stream.media, "audio") && text_skip(&protocol, "RTP/"))
		stream.kind = STREAM_SPEECH;
	if (text_is(stream.media, "application") && text_is(protocol, "udp") &&
	    text_is(stream.format, "MCPTT"))
		stream.kind = STREAM_FLOOR;
	if (description_stream(description, stream.kind))
		stream.kind = STREAM_OTHER;
	reader->places[description->stream_count].port = (uint16_t)port;
	description->streams[description->stream_count++] = stream;
	return stream.kind != STREAM_SPEECH || read_payload_types(reader, formats);
}

static struct codec *cut_codec(struct reader *reader, struct pl *value)
{
	uint64_t type;

	if (text_number(text_cut_word(value), PAYLOAD_TYPE_MAX, &type))
		return NULL;
	for (size_t i = 0; i < reader->description->codec_count; i++) {
		if (reader->codecs[i].payload_type == type)
			return &reader->codecs[i];
	}
	return NULL;
}

static uint32_t number_or_zero(struct pl text)
{
	uint64_t number;

	return text_number(text_trim(text), UINT32_MAX, &number) ? 0 : (uint32_t)number;
}

static bool read_rtpmap(struct codec *codec, struct pl value)
{
	codec->name = text_cut(&value, '/');
	codec->rate = number_or_zero(text_cut(&value, '/'));
	codec->channels = value.l ? (uint8_t)MIN(number_or_zero(value), (uint32_t)UINT8_MAX) : 1;
	return syntax_is_token(codec->name) && codec->rate;
}

static bool read_speech_attribute(struct reader *reader, struct pl name, struct pl value)
{
	struct description *description = reader->description;
	struct codec *codec;
	uint64_t port;

	if (text_is(name, "rtpmap") && (codec = cut_codec(reader, &value)))
		return read_rtpmap(codec, value);
	if (text_is(name, "fmtp") && (codec = cut_codec(reader, &value)))
		codec->parameters = value;
	if (text_is(name, "ptime"))
		description->ptime = number_or_zero(value);
	if (text_is(name, "maxptime"))
		description->max_ptime = number_or_zero(value);
	if (!text_is(name, "rtcp"))
		return true;
	if (text_number(text_cut_word(&value), UINT16_MAX, &port))
		return false;
	reader->speech_control.port = (uint16_t)port;
	return !value.l || read_connection(&reader->speech_control, value);
}

static void read_floor_term(struct reader *reader, struct pl value)
{
	struct floor_terms *terms = &reader->description->floor_terms;
	struct pl name = text_trim(text_cut(&value, '='));
	uint64_t number;

	terms->queueing |= text_is(name, "mc_queueing");
	terms->granted |= text_is(name, "mc_granted");
	terms->implicit_request |= text_is(name, "mc_implicit_request");
	terms->no_floor_control |= text_is(name, "mc_no_floor_ctrl");
	if (text_number(text_trim(value), UINT32_MAX, &number))
		return;
	if (text_is(name, "mc_priority")) {
		terms->has_priority = true;
		terms->priority = (uint8_t)MIN(number, (uint64_t)UINT8_MAX);
	} else if (text_is(name, "mc_floor_ssrc")) {
		terms->has_ssrc = true;
		terms->ssrc = (uint32_t)number;
	}
}

/* Clients put ';' between the terms, and the grammar puts ':'. */
static void read_floor_terms(struct reader *reader, struct pl value)
{
	text_cut_word(&value);
	while (value.l) {
		struct pl piece = text_cut(&value, ';');

		while (piece.l)
			read_floor_term(reader, text_cut(&piece, ':'));
	}
}

static bool read_attribute(struct reader *reader, const struct stream *stream, struct pl attribute)
{
	struct description *description = reader->description;
	struct pl value = attribute;
	struct pl name = text_cut(&value, ':');

	if (stream && stream->kind == STREAM_FLOOR && text_is(name, "fmtp"))
		read_floor_terms(reader, value);
	if (stream && stream->kind != STREAM_SPEECH)
		return true;
	for (size_t i = 0; i < ARRAY_SIZE(direction_names); i++) {
		if (text_is(name, direction_names[i]))
			description->direction = (enum direction)i;
	}
	if ((text_is(name, "key-mgmt") || text_is(name, "crypto")) &&
	    description->key_count < DESCRIPTION_KEYS_MAX)
		description->keys[description->key_count++] = attribute;
	return !stream || read_speech_attribute(reader, name, value);
}

static bool read_line(struct reader *reader, struct pl line)
{
	struct description *description = reader->description;
	size_t count = description->stream_count;
	const struct stream *stream = count ? &description->streams[count - 1] : NULL;

	if (line.l < 2 || line.p[1] != '=' || pl_strchr(&line, '\r') || pl_strchr(&line, '\0'))
		return false;
	struct pl value = text_trim((struct pl){line.p + 2, line.l - 2});
	switch (line.p[0]) {
	case 'm':
		return read_media(reader, value);
	case 'c':
		return read_connection(stream ? &reader->places[count - 1] : &reader->session,
				       value);
	case 'a':
		return read_attribute(reader, stream, value);
	case 'b':
		if (stream && stream->kind == STREAM_SPEECH && text_skip(&value, "AS:"))
			description->bandwidth = number_or_zero(value);
		return true;
	default:
		return line.p[0] >= 'a' && line.p[0] <= 'z';
	}
}

static struct sa *address_at(struct description *description, size_t place)
{
	struct sa *addresses[DESCRIPTION_PLACES] = {
		&description->speech, &description->speech_control, &description->floor};

	return addresses[place];
}

void description_locate(struct description *description, size_t place, const struct sa *address)
{
	*address_at(description, place) = *address;
	sa_set_port(address_at(description, place), description->named[place].port);
	description->named[place].host = pl_null;
}

/* Returns the place that has given the address. */
static const struct place *locate(struct description *description, size_t which,
				  const struct place *place, const struct place *fallback)
{
	const struct place *at = place->has_address ? place : fallback;

	description->named[which] =
		(struct named_place){place->port ? at->host : pl_null, place->port, at->family};
	if (sa_af(&at->address) != AF_UNSPEC)
		description_locate(description, which, &at->address);
	return at;
}

static bool locate_streams(struct reader *reader)
{
	struct description *description = reader->description;

	for (size_t i = 0; i < description->stream_count; i++) {
		const struct place *place = &reader->places[i];
		enum stream_kind kind = description->streams[i].kind;

		if (place->port && !place->has_address && !reader->session.has_address)
			return false;
		if (kind == STREAM_FLOOR)
			locate(description, FLOOR_PLACE, place, &reader->session);
		if (kind != STREAM_SPEECH)
			continue;
		if (!reader->speech_control.port)
			reader->speech_control.port = (uint16_t)(place->port + 1);
		locate(description, CONTROL_PLACE, &reader->speech_control,
		       locate(description, SPEECH_PLACE, place, &reader->session));
	}
	return true;
}

static const char *read_lines(struct reader *reader, struct pl rest)
{
	rest = text_trim(rest);
	text_skip(&rest, "\xef\xbb\xbf");
	if (!text_is(text_trim(text_cut_line(&rest)), "v=0"))
		return "SDP Does Not Start With v=0";
	while (rest.l) {
		struct pl line = text_trim(text_cut_line(&rest));

		if (line.l && !read_line(reader, line))
			return "Bad Line in SDP";
	}
	return locate_streams(reader) ? NULL : "SDP Has No Connection Address";
}

int description_read(struct description **result, struct pl text, const char **fault)
{
	struct description *description = mem_zalloc(sizeof(*description), description_destroy);
	struct reader reader = {.description = description};
	int err = description ? text_store(&description->text, text) : ENOMEM;

	if (!err) {
		description->direction = DIRECTION_BOTH;
		const char *found = read_lines(&reader, (struct pl){description->text, text.l});
		if (found) {
			*fault = found;
			err = EBADMSG;
		}
	}
	if (!err && description->codec_count) {
		size_t size = description->codec_count * sizeof(struct codec);

		description->codecs = mem_alloc(size, NULL);
		if (description->codecs)
			memcpy(description->codecs, reader.codecs, size);
		else
			err = ENOMEM;
	}
	*result = err ? mem_deref(description) : description;
	return err;
}

static int write_speech(struct mbuf *mb, const struct description *description,
			const struct stream *stream)
{
	int err =
		mbuf_printf(mb, "m=audio %u %r", sa_port(&description->speech), &stream->protocol);

	for (size_t i = 0; i < description->codec_count; i++)
		error_keep(&err, mbuf_printf(mb, " %u", description->codecs[i].payload_type));
	error_keep(&err, mbuf_write_str(mb, "\r\ni=speech\r\n"));
	if (description->bandwidth)
		error_keep(&err, mbuf_printf(mb, "b=AS:%u\r\n", description->bandwidth));
	for (size_t i = 0; i < description->codec_count; i++) {
		const struct codec *codec = &description->codecs[i];

		error_keep(&err, mbuf_printf(mb,
					     codec->channels > 1 ? "a=rtpmap:%u %r/%u/%u\r\n"
								 : "a=rtpmap:%u %r/%u\r\n",
					     codec->payload_type, &codec->name, codec->rate,
					     codec->channels));
		if (codec->parameters.l)
			error_keep(&err, mbuf_printf(mb, "a=fmtp:%u %r\r\n", codec->payload_type,
						     &codec->parameters));
	}
	if (description->ptime)
		error_keep(&err, mbuf_printf(mb, "a=ptime:%u\r\n", description->ptime));
	if (description->max_ptime)
		error_keep(&err, mbuf_printf(mb, "a=maxptime:%u\r\n", description->max_ptime));
	if (sa_port(&description->speech_control) != sa_port(&description->speech) + 1)
		error_keep(&err,
			   mbuf_printf(mb, "a=rtcp:%u\r\n", sa_port(&description->speech_control)));
	for (size_t i = 0; i < description->key_count; i++)
		error_keep(&err, mbuf_printf(mb, "a=%r\r\n", &description->keys[i]));
	return FIRST_ERROR(err,
			   mbuf_printf(mb, "a=%s\r\n", direction_names[description->direction]));
}

static int write_floor(struct mbuf *mb, const struct description *description,
		       const struct stream *stream)
{
	const struct floor_terms *terms = &description->floor_terms;
	char priority[sizeof(";mc_priority=255")] = "";
	char ssrc[sizeof(";mc_floor_ssrc=4294967295")] = "";
	char all[128];

	if (terms->has_priority)
		re_snprintf(priority, sizeof(priority), ";mc_priority=%u", terms->priority);
	if (terms->has_ssrc)
		re_snprintf(ssrc, sizeof(ssrc), ";mc_floor_ssrc=%u", terms->ssrc);
	re_snprintf(all, sizeof(all), "%s%s%s%s%s%s",
		    terms->no_floor_control ? ";mc_no_floor_ctrl" : "",
		    terms->queueing ? ";mc_queueing" : "", priority,
		    terms->granted ? ";mc_granted" : "",
		    terms->implicit_request ? ";mc_implicit_request" : "", ssrc);

	int err = mbuf_printf(mb, "m=application %u %r MCPTT\r\n", sa_port(&description->floor),
			      &stream->protocol);
	return all[0] ? FIRST_ERROR(err, mbuf_printf(mb, "a=fmtp:MCPTT %s\r\n", all + 1)) : err;
}

int description_write(struct mbuf *mb, const struct description *description)
{
	char address[64];

	re_snprintf(address, sizeof(address), "IN IP%c %j",
		    sa_af(&description->speech) == AF_INET ? '4' : '6', &description->speech);
	int err = mbuf_printf(mb, "v=0\r\no=- %llu %llu %s\r\ns=-\r\nc=%s\r\nt=0 0\r\n",
			      (unsigned long long)description->session_id,
			      (unsigned long long)description->version, address, address);

	for (size_t i = 0; i < description->stream_count; i++) {
		const struct stream *stream = &description->streams[i];

		if (stream->kind == STREAM_SPEECH)
			error_keep(&err, write_speech(mb, description, stream));
		else if (stream->kind == STREAM_FLOOR && description_has_control_line(description))
			error_keep(&err, write_floor(mb, description, stream));
		else
			error_keep(&err, mbuf_printf(mb, "m=%r 0 %r %r\r\n", &stream->media,
						     &stream->protocol, &stream->format));
	}
	return err;
}

int description_keep(struct description **result, const struct description *borrowed)
{
	struct mbuf text = {0};
	const char *fault;
	int err = description_write(&text, borrowed);

	if (!err)
		err = description_read(result, (struct pl){(char *)text.buf, text.end}, &fault);
	mbuf_reset(&text);
	return err;
}
