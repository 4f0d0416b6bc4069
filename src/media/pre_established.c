#include "media/pre_established.h"

#include <string.h>

#include "base/text.h"
#include "media/bridge.h"
#include "media/relay.h"

void pre_established_begin(struct endpoint *lender, call_control_handler *on_control, void *arg)
{
	lender->on_control = on_control;
	lender->control_arg = arg;
	lender->full_duplex = false; /* whatever its calls are, it keeps its control line */
}

static uint8_t line_of(const struct description *description, enum stream_kind kind)
{
	return (uint8_t)(description_stream(description, kind) - description->streams + 1);
}

void pre_established_send(struct endpoint *lender, struct call_control *message)
{
	const struct floor_terms *theirs = &lender->remote->floor_terms;
	uint8_t bytes[CALL_CONTROL_MAX];

	if (!lender->ports)
		return;
	message->header.ssrc = theirs->has_ssrc ? theirs->ssrc : (uint32_t)lender->session_id;
	if (message->header.type == CALL_CONNECT) {
		message->speech_line = line_of(lender->remote, STREAM_SPEECH);
		message->floor_line = endpoint_has_floor(lender->lent)
					      ? line_of(lender->remote, STREAM_FLOOR)
					      : 0;
	}
	relay_to(lender, &(struct packet){CHANNEL_FLOOR, .bytes = bytes,
					  .size = call_control_write(bytes, message)});
}

/* The party's description as one call sees it. `keys` may be NULL. */
static int describe_call(struct description **result, const struct endpoint *lender,
			 const struct description *keys, bool has_floor, bool requests_floor)
{
	struct description ours = *lender->remote;
	struct codec codec = *lender->formats[0].codec;

	codec.payload_type = lender->formats[0].their_type;
	ours.codecs = &codec;
	ours.codec_count = 1;
	ours.key_count = keys ? keys->key_count : 0;
	if (keys)
		memcpy(ours.keys, keys->keys, sizeof(ours.keys));
	if (!has_floor)
		sa_set_port(&ours.floor, 0);
	ours.floor_terms.implicit_request = has_floor && requests_floor;
	ours.floor_terms.granted = ours.floor_terms.no_floor_control = false;
	return description_keep(result, &ours);
}

int pre_established_lend_to_caller(struct endpoint *lender, const struct description *request)
{
	const struct floor_terms *terms = request ? &request->floor_terms : &lender->idle_terms;
	bool has_floor =
		!terms->no_floor_control && (!request || description_stream(request, STREAM_FLOOR));
	struct description *offer = NULL;
	int err = describe_call(&offer, lender, request, has_floor, terms->implicit_request);

	if (!err)
		err = endpoint_lend(lender, offer, NULL);
	if (!err)
		lender->lent->requests_floor = offer->floor_terms.implicit_request;
	mem_deref(offer);
	return err;
}

/* SRTP passes unchanged, so its payload types must agree too. */
bool pre_established_matches(const struct endpoint *lender, const struct description *offer)
{
	const struct format *format = &lender->formats[0];
	const struct description *ours = lender->remote;

	if (!lender->ports || ours->direction != DIRECTION_BOTH ||
	    (description_has_floor(offer) && lender->idle_terms.no_floor_control) ||
	    pl_casecmp(&description_stream(ours, STREAM_SPEECH)->protocol,
		       &description_stream(offer, STREAM_SPEECH)->protocol))
		return false;
	for (size_t i = 0; i < offer->codec_count; i++) {
		const struct codec *codec = &offer->codecs[i];

		if (codec_key(codec) == format->key)
			return modes_are_same(codec_modes(codec), format->modes) &&
			       (!description_is_secure(offer) ||
				codec->payload_type == format->their_type);
	}

	const struct codec *twin = description_codec(offer, format->twin_key);

	return twin && !description_is_secure(offer) &&
	       modes_are_same(codec_modes(twin), format->modes);
}

int pre_established_lend_to_callee(struct endpoint *lender, struct endpoint *caller)
{
	struct description *answer = NULL;
	int err =
		describe_call(&answer, lender, NULL, description_has_floor(caller->remote), false);

	if (!err)
		err = endpoint_lend(lender, answer, caller);
	mem_deref(answer);
	return err;
}

int pre_established_take_keys(struct endpoint *lender, const struct description *answer)
{
	struct endpoint *lent = lender->lent;
	struct description *with_keys = NULL;
	int err = describe_call(&with_keys, lender, answer, endpoint_has_floor(lent), false);

	if (!err && !description_answers_protection(with_keys, lent->model))
		err = EPROTO;
	if (!err) {
		SHARE(lent->remote, with_keys);
		lent->secure |= description_is_secure(with_keys);
	}
	mem_deref(with_keys);
	return err;
}

void pre_established_take_back(struct endpoint *lender)
{
	endpoint_close(lender->lent);
	lender->lent = mem_deref(lender->lent);
	lender->keys = mem_deref(lender->keys);
	lender->missed = mem_deref(lender->missed);
}
