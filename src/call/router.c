#include "call/router.h"

#include "base/log.h"
#include "base/text.h"
#include "call/local_leg.h"
#include "call/sip_leg.h"
#include "sip/transport.h"
#include "store/routes.h"

static const char *const role_names[SERVICE_COUNT] = {
	[SERVICE_CONTROLLING] = "controlling",
	[SERVICE_TERMINATING] = "terminating",
};

static leg_handler *roles[SERVICE_COUNT];

void router_set_role(enum service service, leg_handler *role)
{
	roles[service] = role;
}

leg_handler *router_role(enum service service)
{
	return roles[service];
}

static int follow(struct destination *destination, const struct route_row *route)
{
	struct flow *flow = &destination->flow;

	if (str_cmp(route->server, "local") == 0)
		return 0;
	if (!route->server)
		return EHOSTUNREACH;
	int err = hop_read(&flow->peer, text_of(route->server));
	flow->local = flow->peer.address;
	flow->proxied = true;
	const struct hop *ours = err ? NULL : transport_local(flow);
	if (!ours) {
		struct pl server = text_of(route->server);

		log_line(LOG_WARNING, "bad-route server=%H cause=%s", log_quote, &server,
			 err ? "not-transport:address:port" : "no-listen-line-suits-it");
		return EHOSTUNREACH;
	}
	/* So that all servers can share one table. */
	if (hop_equal(ours, &flow->peer))
		return 0;
	if (route->service_identity)
		return text_store(&destination->identity, text_of(route->service_identity));
	return re_sdprintf(&destination->identity, "sip:%s@%s",
			   service_default_users[destination->service],
			   route->domain ? route->domain : settings->domain);
}

int router_find(struct destination *destination, enum service service, const char *identity)
{
	struct route_row *route = NULL;
	int err = store_route(&route, identity, role_names[service]);

	*destination = (struct destination){.service = service};
	if (err)
		return err == ENOENT ? 0 : err;
	err = follow(destination, route);
	mem_deref(route);
	return err;
}

void destination_clear(struct destination *destination)
{
	destination->identity = mem_deref(destination->identity);
}

int router_invite(struct leg **leg, struct call *call, const struct message *invite,
		  const struct destination *destination)
{
	struct sip_target target = {destination->flow, destination->identity, destination->identity,
				    true};

	if (destination->identity)
		return sip_leg_invite(leg, call, invite, &target);
	return local_leg_invite(leg, call, invite, roles[destination->service]);
}
