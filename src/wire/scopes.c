#include "wire/scopes.h"

#include "base/errors.h"
#include "base/text.h"

/* In the order of their bits, each with its name in Release 13. */
static const char *const names[][2] = {
	{"openid", "openid"},
	{"3gpp:mc:ptt_service", "3gpp:mcptt:ptt_server"},
	{"3gpp:mc:ptt_config_management_service", "3gpp:mcptt:config_management_server"},
	{"3gpp:mc:ptt_group_management_service", "3gpp:mcptt:group_management_server"},
	{"3gpp:mc:ptt_key_management_service", "3gpp:mcptt:key_management_server"},
};

static bool lists(struct pl list, const char *name)
{
	while (list.l) {
		struct pl word = text_cut(&list, ' ');

		if (!pl_strcmp(&word, name))
			return true;
	}
	return false;
}

unsigned scopes_read(struct pl list)
{
	unsigned scopes = 0;

	for (unsigned i = 0; i < ARRAY_SIZE(names); i++)
		scopes |= lists(list, names[i][0]) || lists(list, names[i][1]) ? 1U << i : 0;
	return scopes;
}

int scopes_print(struct re_printf *pf, const unsigned *scopes)
{
	int err = 0;

	for (unsigned i = 0; i < ARRAY_SIZE(names); i++) {
		if (*scopes & 1U << i)
			error_keep(&err, re_hprintf(pf, *scopes & ((1U << i) - 1) ? " %s" : "%s",
						    names[i][0]));
	}
	return err;
}

int scopes_print_known(struct re_printf *pf, const char *list)
{
	const char *format = "%s";
	int err = 0;

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		for (size_t release = 0; release < (i ? 2U : 1U); release++) {
			if (!lists(text_of(list), names[i][release]))
				continue;
			error_keep(&err, re_hprintf(pf, format, names[i][release]));
			format = " %s";
		}
	}
	return err;
}
