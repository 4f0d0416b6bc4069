/* Running without an IMS core: REGISTER, and digest authentication of every request. */
#include "call/module.h"
#include "registrar.h"

struct registrar_settings registrar_settings;

#define LIVE(field) CONFIG_LIVE(struct registrar_settings, field)

static const struct config_key keys[] = {
	{"nonce_lifetime", config_read_number, LIVE(nonce_lifetime), "300", 1, 86400},
	{"registration_max_expires", config_read_number, LIVE(max_expires), "3600", 10, UINT32_MAX},
	{0},
};

static int start(void)
{
	trust_set_authenticator(digest_authenticate);
	services_set_registrar(register_take);
	registrations_open();
	return nonces_open();
}

static void stop(void)
{
	registrations_close();
	nonces_close();
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.keys = keys,
	.settings = &registrar_settings,
	.start = start,
	.stop = stop,
};
