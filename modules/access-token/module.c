/* Service authorisation by a signed JWT (TS 24.379 7.3). */
#include "call/module.h"
#include "access_token.h"
#include "base/text.h"
#include "call/bindings.h"

struct token_settings tokens;

static int read_text(void *field, const struct config_value *value, struct problem *expected)
{
	(void)expected;
	return text_store(field, value->text);
}

#define LIVE(field) CONFIG_LIVE(struct token_settings, field)

static const struct config_key keys[] = {
	{"token_key", keys_read, LIVE(keys), .required = true, .repeatable = true,
	 .clear = config_clear_list},
	{"token_issuer", read_text, LIVE(issuer), .required = true, .clear = config_clear_object},
	{"token_audience", read_text, LIVE(audience), .required = true,
	 .clear = config_clear_object},
	{"token_leeway", config_read_number, LIVE(leeway), "30", 0, 600},
	{0},
};

static int start(void)
{
	verify_token = verification_run;
	return 0;
}

static void stop(void)
{
	list_flush(&tokens.keys);
	mem_deref(tokens.issuer);
	mem_deref(tokens.audience);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &tokens,
	.start = start,
	.stop = stop,
};
