#include "sip/sip_core.h"

#include "base/text.h"
#include "sip/header.h"
#include "sip/locator.h"
#include "sip/trust.h"

bool sip_core_flow(struct flow *flow)
{
	const struct named_hop *core = &settings->sip_core.server;

	if (named_hop_is_set(core))
		locator_flow(flow, core, true);
	return named_hop_is_set(core);
}

bool sip_core_is_at(const struct flow *flow)
{
	const struct named_hop *core = &settings->sip_core.server;

	return core->name[0] ? str_cmp(locator_host(flow), core->name) == 0
			     : named_hop_is_set(core) && hop_equal(&core->hop, &flow->peer);
}

int sip_core_route(char **route)
{
	const struct named_hop *core = &settings->sip_core.server;
	const char *transport =
		core->hop.transport == SIP_TRANSP_UDP ? "" : sip_transp_param(core->hop.transport);

	if (!settings->sip_core.wants_orig)
		return 0;
	if (!core->name[0])
		return re_sdprintf(route, "<sip:%J%s;lr;orig>", &core->hop.address, transport);
	if (core->port)
		return re_sdprintf(route, "<sip:%s:%u%s;lr;orig>", core->name, core->port,
				   transport);
	return re_sdprintf(route, "<sip:%s%s;lr;orig>", core->name, transport);
}

/* It may be a quoted string, and is passed back as it came. */
int sip_core_read_charging_id(char **id, const struct sip_msg *request)
{
	if (!named_hop_is_set(&settings->sip_core.server) || !trust_covers(request))
		return 0;

	struct pl vector = header_get(request, "P-Charging-Vector");
	struct pl value = syntax_cut(&vector, ';');

	if (!text_is(text_trim(text_cut(&value, '=')), "icid-value") ||
	    !syntax_is_header_value(text_trim(value)))
		return 0;
	return text_store(id, text_trim(value));
}
