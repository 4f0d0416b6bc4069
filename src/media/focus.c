#include "media/focus.h"

#include "base/syntax.h"
#include "base/text.h"

enum {
	DISCARD_PORT = 9,
	FIRST_DYNAMIC_TYPE = 96,
};

/* One that can be repacked, if there is such. */
static const struct codec *choose_codec(const struct description *offer)
{
	const struct codec *chosen = NULL;

	for (const struct codec *codec = offer->codecs; codec < offer->codecs + offer->codec_count;
	     codec++) {
		if (codec_twin_key(codec) != codec_key(codec))
			return codec;
		if (!chosen && codec_is_amr_wb(codec))
			chosen = codec;
	}
	return chosen;
}

/* It borrows from `parameters`. */
static struct codec twin_of(const struct codec *codec, char *parameters, size_t size)
{
	struct codec twin = *codec;
	struct pl modes = pl_null;
	bool has_modes = syntax_parameter(codec->parameters, "mode-set", &modes);

	re_snprintf(parameters, size, "octet-align=%d%s%r", !codec_is_octet_aligned(codec),
		    has_modes ? ";mode-set=" : "", &modes);
	twin.parameters = text_of(parameters);
	twin.payload_type = FIRST_DYNAMIC_TYPE + (codec->payload_type == FIRST_DYNAMIC_TYPE);
	return twin;
}

int focus_alloc(struct endpoint **focus, const struct description *offer)
{
	struct codec codecs[2] = {*choose_codec(offer)};
	struct description model = *offer;
	struct description *kept = NULL;
	char parameters[64];

	model.codecs = codecs;
	model.codec_count = 1;
	if (!description_is_secure(offer) && codec_twin_key(codecs) != codec_key(codecs))
		codecs[model.codec_count++] = twin_of(codecs, parameters, sizeof(parameters));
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
	mem_deref(kept);
	return err;
}

/* SRTP passes unchanged, so its framing and its payload type must be the same for all. */
bool focus_suits(const struct endpoint *focus, const struct description *description)
{
	const struct description *model = focus->remote;

	if (description_is_secure(description) != focus->secure)
		return false;
	for (const struct codec *ours = model->codecs; ours < model->codecs + model->codec_count;
	     ours++) {
		const struct codec *theirs = description_codec(description, codec_key(ours));

		if (theirs)
			return !focus->secure || theirs->payload_type == ours->payload_type;
	}
	return false;
}

bool focus_suits_answer(const struct endpoint *focus, const struct endpoint *callee)
{
	return callee->secure == focus->secure &&
	       (!focus->secure ||
		callee->formats[0].their_type == focus->remote->codecs[0].payload_type);
}
