#include "media/focus.h"

#include "base/text.h"
#include "media/bridge.h"

enum {
	DISCARD_PORT = 9
};

/* Most others can take one that has no mode-set, and that can be repacked. */
static int merit_of(const struct codec *codec)
{
	return codec_is_amr_wb(codec) ? 1 + modes_are_same(codec_modes(codec), 0) +
						2 * (codec_twin_key(codec) != codec_key(codec))
				      : 0;
}

static const struct codec *choose_codec(const struct description *offer)
{
	const struct codec *chosen = offer->codecs;

	for (size_t i = 1; i < offer->codec_count; i++) {
		if (merit_of(&offer->codecs[i]) > merit_of(chosen))
			chosen = &offer->codecs[i];
	}
	return chosen;
}

/* It borrows from `parameters`. */
static struct codec twin_of(const struct description *model, char *parameters, size_t size)
{
	struct codec twin = model->codecs[0];
	struct amr_wb_variant variant = {&(struct codec){.rate = 0}, !codec_is_octet_aligned(&twin),
					 codec_modes(&twin)};

	re_snprintf(parameters, size, "%H", amr_wb_variant_print, &variant);
	twin.parameters = text_of(parameters);
	twin.payload_type = description_free_type(model);
	return twin;
}

/* With SDES each party sends under a key of its own, which only one other would be told. */
bool focus_can_serve(const struct description *offer)
{
	return !description_needs_sdes(offer);
}

int focus_alloc(struct endpoint **focus, const struct description *offer)
{
	struct codec codecs[2] = {*choose_codec(offer)};
	struct description model = *offer;
	struct description *kept = NULL;
	char parameters[64];

	if (!focus_can_serve(offer))
		return EPROTO;
	description_drop_sdes(&model);
	model.codecs = codecs;
	model.codec_count = 1;
	if (!description_is_secure(&model) && codec_twin_key(codecs) != codec_key(codecs)) {
		codecs[1] = twin_of(&model, parameters, sizeof(parameters));
		model.codec_count++;
	}
	model.streams[0] = *description_stream(offer, STREAM_SPEECH);
	model.streams[1] = (struct stream){STREAM_FLOOR, PL("application"), PL("udp"), PL("MCPTT")};
	model.stream_count = 2;
	sa_set_str(&model.speech,
		   sa_af(&offer->speech) == AF_INET ? "0.0.0.0" : "::", DISCARD_PORT);
	model.speech_control = model.floor = model.speech;
	model.direction = DIRECTION_BOTH;
	model.floor_terms = (struct floor_terms){0};

	int err = description_keep(&kept, &model);

	if (!err)
		err = endpoint_from_offer(focus, kept, &(struct media_origin){0});
	if (!err)
		bridge_set_group((*focus)->bridge);
	mem_deref(kept);
	return err;
}

/* SRTP passes unchanged, so its framing and its payload type must be the same for all. */
static bool codec_suits(const struct endpoint *focus, const struct codec *theirs)
{
	const struct codec *ours = description_codec(focus->remote, codec_key(theirs));

	return ours &&
	       (!codec_modes(theirs) || modes_are_same(codec_modes(theirs), codec_modes(ours))) &&
	       (!focus->secure || theirs->payload_type == ours->payload_type);
}

bool focus_suits(const struct endpoint *focus, const struct description *description)
{
	if (!focus_can_serve(description) || description_needs_srtp(description) != focus->secure)
		return false;
	for (size_t i = 0; i < description->codec_count; i++) {
		if (codec_suits(focus, &description->codecs[i]))
			return true;
	}
	return false;
}

bool focus_can_merge(const struct endpoint *focus, const struct endpoint *other)
{
	return focus_suits(focus, other->remote) && focus_suits(other, focus->remote);
}

bool focus_suits_answer(const struct endpoint *focus, const struct endpoint *callee)
{
	return callee->secure == focus->secure &&
	       (!focus->secure ||
		callee->formats[0].their_type == focus->remote->codecs[0].payload_type);
}
