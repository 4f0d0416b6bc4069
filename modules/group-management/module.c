/* Group documents from a group management server (TS 24.481 6.3.13, RFC 5875). */
#include "call/module.h"
#include "base/text.h"
#include "group_management.h"
#include "web/addresses.h"

struct group_management_settings group_management_settings;

static int read_root(void *field, const struct config_value *value, struct problem *expected)
{
	int err = text_has(value->text, '?') ? EINVAL : web_read_url(field, value, expected);

	if (err == EINVAL)
		return problem_set(expected, EINVAL,
				   "expected a URL, such as https://gms.example.org/xcap-root");
	return err ? err : fetches_open(expected) ? EINVAL : 0;
}

#define LIVE(field) CONFIG_LIVE(struct group_management_settings, field)

static const struct config_key keys[] = {
	{"group_management_xcap_root", read_root, LIVE(xcap_root), .clear = config_clear_object},
	{"group_management_ca", web_read_authorities, LIVE(authorities),
	 .clear = config_clear_object},
	{"group_management_max_size", config_read_number, LIVE(max_size), "1048576", 1024, 1 << 24},
	{0},
};

static int start(void)
{
	groups_set_source(subscriptions_find);
	return subscriptions_open();
}

static void stop(void)
{
	groups_set_source(NULL);
	subscriptions_close();
	fetches_close();
	group_management_settings.xcap_root = mem_deref(group_management_settings.xcap_root);
	mem_deref(group_management_settings.authorities);
}

const struct module mcpttd_module = {
	.interface = MODULE_INTERFACE,
	.needs = "group-call",
	.keys = keys,
	.settings = &group_management_settings,
	.start = start,
	.stop = stop,
};
