/* Running without an IMS core: REGISTER, and digest authentication of every request. */
#include "call/module.h"
#include "base/text.h"
#include "registrar.h"

struct registrar_settings registrar_settings;

static int read_algorithms(void *field, const struct config_value *value, struct problem *expected)
{
	struct algorithms *algorithms = field;
	unsigned seen = 1U << DIGEST_ALGORITHMS;

	for (struct pl rest = value->text; rest.l;) {
		enum digest_algorithm algorithm = digest_algorithm_named(text_cut_word(&rest));

		if (seen >> algorithm & 1)
			return problem_set(expected, EINVAL,
					   "expected MD5, SHA-256, or both with a space between");
		seen |= 1U << algorithm;
		algorithms->each[algorithms->count++] = algorithm;
	}
	return 0;
}

#define LIVE(field) CONFIG_LIVE(struct registrar_settings, field)

/* RFC 8760 puts the preferred first. Clients that know only MD5 answer the last challenge. */
static const struct config_key keys[] = {
	{"digest_algorithms", read_algorithms, LIVE(algorithms), "SHA-256 MD5"},
	{"nonce_lifetime", config_read_number, LIVE(nonce_lifetime), "300", 1, 86400},
	{"registration_max_expires", config_read_number, LIVE(max_expires), "3600", 10, UINT32_MAX},
	{0},
};

static int start(void)
{
	trust_set_authenticator(digest_authenticate);
	services_set_registrar(register_take);
	return nonces_open();
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &registrar_settings,
	.start = start,
	.stop = nonces_close,
};
