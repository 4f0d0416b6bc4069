#include "media/formats.h"

#include "base/settings.h"
#include "base/text.h"
#include "media/bridge.h"

static bool is_allowed(const struct codec *codec)
{
	struct le *le;

	LIST_FOREACH (&settings->codecs, le) {
		if (text_is(codec->name, ((const struct name_setting *)le->data)->name))
			return true;
	}
	return false;
}

static bool has_format(const struct endpoint *endpoint, uint32_t key)
{
	for (size_t i = 0; i < endpoint->format_count; i++) {
		if (endpoint->formats[i].key == key)
			return true;
	}
	return false;
}

/* The first of its kind stands for the others. */
static void add_format(struct endpoint *endpoint, const struct codec *codec)
{
	uint32_t key = codec_key(codec);

	if (endpoint->format_count < ENDPOINT_FORMATS_MAX && !has_format(endpoint, key))
		endpoint->formats[endpoint->format_count++] = (struct format){
			.codec = codec,
			.key = key,
			.our_type = codec->payload_type,
			.their_type = codec->payload_type,
			.twin_key = codec_twin_key(codec),
			.octet_aligned = codec_is_octet_aligned(codec),
			.modes = codec_modes(codec),
		};
}

static struct format twin_of(const struct format *format)
{
	struct format twin = *format;

	twin.key = format->twin_key;
	twin.twin_key = format->key;
	twin.octet_aligned = !format->octet_aligned;
	return twin;
}

/* The bridge repacks plain AMR-WB, so a party may have the framing that the far end lacks. */
static void add_twin(struct endpoint *endpoint)
{
	for (size_t i = 0; i < endpoint->format_count; i++) {
		if (has_format(endpoint, endpoint->formats[i].twin_key))
			continue;

		struct format twin = twin_of(&endpoint->formats[i]);

		twin.our_type = twin.their_type = description_free_type(endpoint->model);
		if (twin.our_type && endpoint->format_count < ENDPOINT_FORMATS_MAX)
			endpoint->formats[endpoint->format_count++] = twin;
		return;
	}
}

/* Once it is SRTP, it stays so. */
void formats_settle_protection(struct endpoint *endpoint)
{
	const struct description *ours = endpoint->keys;
	const struct description *theirs = endpoint->remote;

	endpoint->secure |=
		(ours && description_needs_srtp(ours)) ||
		(theirs && description_needs_srtp(theirs)) ||
		(ours && theirs && description_has_sdes(ours) && description_has_sdes(theirs));
}

static void set_model(struct endpoint *endpoint, struct description *model)
{
	SHARE(endpoint->model, model);
	SHARE(endpoint->keys, model);
	formats_settle_protection(endpoint);
	endpoint->full_duplex |= !description_has_floor(model) && !endpoint->on_control;
	endpoint->format_count = 0;
}

/* The MCPTT codec comes first. */
void formats_offer(struct endpoint *endpoint, struct description *model)
{
	set_model(endpoint, model);
	for (size_t i = 0; i < model->codec_count; i++) {
		if (codec_is_amr_wb(&model->codecs[i]))
			add_format(endpoint, &model->codecs[i]);
	}
	if (!description_is_secure(model))
		add_twin(endpoint);
	for (size_t i = 0; i < model->codec_count; i++) {
		if (!codec_is_amr_wb(&model->codecs[i]) && is_allowed(&model->codecs[i]))
			add_format(endpoint, &model->codecs[i]);
	}
}

static bool is_up(const struct endpoint *endpoint)
{
	return endpoint->in_bridge.list || endpoint->lent;
}

/*
 * RFC 4867 8.3.1: a mode-set binds both sides. A party with none takes ours from our description.
 * One that comes later than the far end's description can bind only a caller who is yet to be
 * answered.
 */
static bool modes_agree(const struct endpoint *endpoint, uint16_t ours, uint16_t theirs)
{
	if (modes_are_same(ours, theirs))
		return true;
	if (!theirs)
		return !endpoint->is_lent;
	return !ours && !is_up(endpoint) && !bridge_is_for_group(endpoint->bridge);
}

static const struct codec *match_in(const struct description *description,
				    const struct endpoint *endpoint, const struct format *format)
{
	for (size_t i = 0; i < description->codec_count; i++) {
		const struct codec *codec = &description->codecs[i];

		if (codec_key(codec) == format->key &&
		    modes_agree(endpoint, format->modes, codec_modes(codec)))
			return codec;
	}
	return NULL;
}

/* The callee's order is kept. */
void formats_answer(struct endpoint *endpoint, struct description *model)
{
	set_model(endpoint, model);
	for (size_t i = 0; i < model->codec_count; i++) {
		if (codec_is_amr_wb(&model->codecs[i]) || is_allowed(&model->codecs[i]))
			add_format(endpoint, &model->codecs[i]);
	}
	for (size_t i = 0; i < endpoint->format_count && !endpoint->secure; i++) {
		struct format *format = &endpoint->formats[i];

		if (!has_format(endpoint, format->twin_key) &&
		    !match_in(endpoint->remote, endpoint, format))
			*format = twin_of(format);
	}
}

/*
 * An answer of ours uses the offer's payload types (RFC 3264 6.1). But SRTP cannot be renumbered
 * on its way, so its sender is told the type that the far end wants.
 */
void formats_keep_common(struct endpoint *endpoint, bool they_offered)
{
	size_t kept = 0;

	for (size_t i = 0; i < endpoint->format_count; i++) {
		struct format format = endpoint->formats[i];
		const struct codec *theirs = match_in(endpoint->remote, endpoint, &format);

		if (!theirs || (endpoint->secure && endpoint->is_lent &&
				theirs->payload_type != format.our_type))
			continue;
		format.their_type = theirs->payload_type;
		if (they_offered && !endpoint->secure)
			format.our_type = theirs->payload_type;
		if (codec_modes(theirs))
			format.modes = codec_modes(theirs);
		endpoint->formats[kept++] = format;
	}
	endpoint->format_count = kept;
	bridge_note_change(endpoint);
	endpoint_update_lent(endpoint);
}

/* Nobody escapes the keys by a later description, or brings in keys that others cannot follow. */
static bool keeps_protection(const struct endpoint *endpoint, const struct description *later)
{
	const struct description *earlier = endpoint->remote;

	if (description_is_savp(earlier) != description_is_savp(later))
		return false;
	if (endpoint->lent)
		return true;
	if (bridge_is_for_group(endpoint->bridge))
		return endpoint->secure ? !description_needs_sdes(later)
					: !description_needs_srtp(later);
	if (endpoint->secure)
		return description_is_secure(later) || !description_has_sdes(earlier);
	return !endpoint_keys_change(endpoint, later) ||
	       bridge_translates_nothing(endpoint->bridge);
}

bool formats_suit(const struct endpoint *endpoint, const struct description *description)
{
	/* Once the call is up, the far end goes on sending what it chose. */
	size_t candidates = is_up(endpoint) ? 1 : endpoint->format_count;

	if (is_up(endpoint) ? !keeps_protection(endpoint, description)
			    : !endpoint->remote &&
				      !description_answers_protection(description, endpoint->model))
		return false;
	for (size_t i = 0; i < candidates; i++) {
		const struct format *format = &endpoint->formats[i];
		const struct codec *theirs = match_in(description, endpoint, format);

		if (theirs && !text_is(format->codec->name, "telephone-event") &&
		    (!is_up(endpoint) || !endpoint->secure || endpoint->lent ||
		     theirs->payload_type == format->their_type))
			return true;
	}
	return false;
}

bool endpoint_keys_change(const struct endpoint *endpoint, const struct description *offer)
{
	for (size_t i = 0; i < offer->key_count; i++) {
		if (i >= endpoint->remote->key_count ||
		    pl_cmp(&offer->keys[i], &endpoint->remote->keys[i]))
			return true;
	}
	return false;
}

void endpoint_pass_keys(struct endpoint *endpoint, struct description *far_end)
{
	if (!far_end || !far_end->key_count)
		return;
	SHARE(endpoint->keys, far_end);
	formats_settle_protection(endpoint);
	bridge_note_change(endpoint);
	if (endpoint->lent)
		endpoint->lent->secure = true;
}
