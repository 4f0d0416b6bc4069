/* Which codecs of two descriptions are the same, or can be turned into each other. */
#include "base/syntax.h"
#include "base/text.h"
#include "wire/amr_wb.h"
#include "wire/description.h"

enum {
	ALL_MODES = (1 << (AMR_WB_BEST_MODE + 1)) - 1,
	UNKNOWN_MODE = 1 << 15,
	FIRST_DYNAMIC_TYPE = 96,
};

bool codec_is_amr_wb(const struct codec *codec)
{
	return text_is(codec->name, "AMR-WB") && codec->rate == 16000 && codec->channels == 1;
}

/* RFC 4867 8.1: each of these changes the framing, and all imply octet alignment. */
static uint32_t amr_framing(const struct codec *codec)
{
	static const char *const options[] = {"octet-align", "interleaving", "robust-sorting",
					      "crc"};
	uint32_t framing = 0;

	for (struct pl rest = codec->parameters; rest.l;) {
		struct pl value;
		struct pl name = syntax_cut_pair(&rest, ';', &value);

		for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
			if (text_is(name, options[i]) && !text_is(value, "0"))
				framing |= 1U << i | 1;
		}
	}
	return framing;
}

bool codec_is_octet_aligned(const struct codec *codec)
{
	return amr_framing(codec) & 1;
}

uint32_t codec_key(const struct codec *codec)
{
	return hash_joaat_pl_ci(&codec->name) + ((codec->rate << 8 | codec->channels) << 4) +
	       amr_framing(codec);
}

uint32_t codec_twin_key(const struct codec *codec)
{
	uint32_t key = codec_key(codec);
	uint32_t framing = amr_framing(codec);

	return codec_is_amr_wb(codec) && framing <= 1 ? key - framing + !framing : key;
}

const struct codec *description_codec(const struct description *description, uint32_t key)
{
	for (size_t i = 0; i < description->codec_count; i++) {
		if (codec_key(&description->codecs[i]) == key)
			return &description->codecs[i];
	}
	return NULL;
}

uint16_t codec_modes(const struct codec *codec)
{
	uint16_t modes = 0;
	struct pl list;
	uint64_t mode;

	if (!codec_is_amr_wb(codec) || !syntax_parameter(codec->parameters, "mode-set", &list))
		return 0;
	while (list.l) {
		bool is_known =
			!text_number(text_trim(text_cut(&list, ',')), AMR_WB_BEST_MODE, &mode);

		modes = (uint16_t)(modes | (is_known ? 1U << mode : UNKNOWN_MODE));
	}
	return modes;
}

bool modes_are_same(uint16_t a, uint16_t b)
{
	return (a ? a : ALL_MODES) == (b ? b : ALL_MODES);
}

int amr_wb_variant_print(struct re_printf *pf, const struct amr_wb_variant *variant)
{
	int err = re_hprintf(pf, "octet-align=%d", variant->octet_aligned);
	const char *before = ";mode-set=";

	for (int mode = 0; mode <= AMR_WB_BEST_MODE && !err; mode++) {
		if (variant->modes >> mode & 1) {
			err = re_hprintf(pf, "%s%d", before, mode);
			before = ",";
		}
	}
	for (struct pl rest = variant->codec->parameters; rest.l && !err;) {
		struct pl parameter = syntax_cut(&rest, ';');
		struct pl value = parameter;
		struct pl name = text_trim(text_cut(&value, '='));

		if (name.l && !text_is(name, "octet-align") && !text_is(name, "mode-set"))
			err = re_hprintf(pf, ";%r", &parameter);
	}
	return err;
}

uint8_t description_free_type(const struct description *description)
{
	uint64_t taken = 0;

	for (size_t i = 0; i < description->codec_count; i++) {
		if (description->codecs[i].payload_type >= FIRST_DYNAMIC_TYPE)
			taken |= 1ULL << (description->codecs[i].payload_type - FIRST_DYNAMIC_TYPE);
	}
	return taken == UINT32_MAX ? 0 : (uint8_t)(FIRST_DYNAMIC_TYPE + __builtin_ctzll(~taken));
}
