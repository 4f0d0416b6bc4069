/* What a description says of SRTP. We decrypt nothing, so the two ends must agree between them. */
#include "base/text.h"
#include "wire/description.h"

static bool is_sdes(struct pl attribute)
{
	return text_skip(&attribute, "crypto");
}

static size_t count_sdes(const struct description *description)
{
	size_t count = 0;

	for (size_t i = 0; i < description->key_count; i++)
		count += is_sdes(description->keys[i]);
	return count;
}

static bool has_key_management(const struct description *description)
{
	return description->key_count > count_sdes(description);
}

bool description_is_savp(const struct description *description)
{
	const struct stream *speech = description_stream(description, STREAM_SPEECH);

	return speech && text_contains(speech->protocol, "SAVP");
}

bool description_is_secure(const struct description *description)
{
	return description->key_count || description_is_savp(description);
}

/* MCPTT's own offers have a=key-mgmt beside RTP/AVP too, and their answers have no key. */
bool description_needs_srtp(const struct description *description)
{
	return has_key_management(description) || description_is_savp(description);
}

bool description_has_sdes(const struct description *description)
{
	return count_sdes(description) > 0;
}

void description_drop_sdes(struct description *description)
{
	size_t kept = 0;

	for (size_t i = 0; i < description->key_count; i++) {
		if (!is_sdes(description->keys[i]))
			description->keys[kept++] = description->keys[i];
	}
	description->key_count = kept;
}

bool description_needs_sdes(const struct description *description)
{
	return description_has_sdes(description) && !has_key_management(description) &&
	       description_is_savp(description);
}

/* RFC 4568 5.1.3: the answer has the tag and the suite of one of the offer's keys. */
static bool answers_key(struct pl answer, const struct description *offer)
{
	struct pl tag = text_cut_word(&answer);
	struct pl suite = text_cut_word(&answer);

	for (size_t i = 0; i < offer->key_count; i++) {
		struct pl offered = offer->keys[i];
		struct pl its_tag = text_cut_word(&offered);
		struct pl its_suite = text_cut_word(&offered);

		if (!pl_casecmp(&tag, &its_tag) && !pl_casecmp(&suite, &its_suite))
			return true;
	}
	return false;
}

/* In a first-to-answer call, it is the answer that has the MIKEY message. */
bool description_answers_protection(const struct description *answer,
				    const struct description *offer)
{
	if (description_is_savp(offer) && !description_is_savp(answer))
		return false;
	if (has_key_management(answer))
		return true;
	if (description_has_sdes(answer) && description_has_sdes(offer))
		return answers_key(answer->keys[0], offer);
	if (description_needs_sdes(answer))
		return false;
	return !description_needs_sdes(offer) &&
	       (!description_is_savp(answer) || description_needs_srtp(offer));
}
