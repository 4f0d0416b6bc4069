#include "call/router.h"

#include "base/identity.h"
#include "base/log.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/groups.h"
#include "call/legs/locating_leg.h"
#include "call/local_leg.h"
#include "call/request_type.h"
#include "sip/locator.h"
#include "sip/transport.h"
#include "sip/trust.h"
#include "store/routes.h"

static const char *const role_names[SERVICE_COUNT] = {
	[SERVICE_CONTROLLING] = "controlling",
	[SERVICE_NON_CONTROLLING] = "non-controlling",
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

static int follow(struct destination *destination, const struct route_row *route,
		  const char *default_user)
{
	struct flow *flow = &destination->flow;

	if (str_cmp(route->server, "local") == 0)
		return 0;
	if (!route->server)
		return ENXIO;

	struct pl written = text_of(route->server);
	struct named_hop server;
	int err = named_hop_read(&server, written);

	if (err || !transport_reaches(&server.hop)) {
		log_line(LOG_WARNING, "bad-route server=%H cause=%s", log_quote, &written,
			 err ? "not-transport:address:port" : "no-listen-line-suits-it");
		return ENXIO;
	}
	locator_flow(flow, &server, false);
	/* So that all servers can share one table. */
	if (transport_is_local(&flow->peer))
		return 0;
	if (route->service_identity)
		return text_store(&destination->identity, text_of(route->service_identity));
	return re_sdprintf(&destination->identity, "sip:%s@%s", default_user,
			   route->domain ? route->domain : settings->domain);
}

/* A group's non-controlling function is on the same server as its controlling one, by default. */
int router_find(struct destination *destination, enum service service, const char *identity)
{
	struct route_row *route = NULL;

	if (identity && regroup_service && service != SERVICE_TERMINATING)
		identity = regroup_service->routed_as(identity);

	int err = identity ? store_route(&route, identity, role_names[service]) : ENOENT;

	if (err == ENOENT && identity && service == SERVICE_NON_CONTROLLING &&
	    !(err = store_route(&route, identity, role_names[SERVICE_CONTROLLING])))
		route->service_identity = mem_deref(route->service_identity);
	*destination = (struct destination){.service = service};
	if (err)
		return err == ENOENT ? 0 : err;
	err = follow(destination, route, service_default_users[service]);
	mem_deref(route);
	return err;
}

int router_find_role(struct destination *destination, const char *role, const char *default_user,
		     const char *identity)
{
	struct route_row *route = NULL;
	int err = store_route(&route, identity, role);

	*destination = (struct destination){.service = SERVICE_COUNT};
	if (!err)
		err = follow(destination, route, default_user);
	mem_deref(route);
	return !err && !destination->identity ? ENOENT : err;
}

static int reach(struct destination *destination, const struct hop *hop, const char *contact)
{
	destination->flow = (struct flow){*hop, .proxied = true};
	if (transport_is_local(hop))
		return 0;
	if (!transport_reaches(hop) || !trust_peer(hop))
		return ENXIO;
	return text_store(&destination->identity, text_of(contact));
}

/* ENOENT if the URI's host is a name. */
static int reach_address_in(struct destination *destination, const char *contact)
{
	struct uri_parts uri;
	struct named_hop named;

	if (syntax_uri(&uri, text_of(contact)) || named_hop_of_uri(&named, &uri) || named.name[0])
		return ENOENT;
	return reach(destination, &named.hop, contact);
}

/*
 * A temporary group's call has a focus on each of its servers, so the group's route comes last. A
 * connection's source port leads nowhere once that has closed, so there the route comes before it.
 */
int router_find_focus(struct destination *destination, const char *focus, const struct hop *sender,
		      const char *group)
{
	char *identity = NULL;

	*destination = (struct destination){SERVICE_CONTROLLING};
	if (!focus || !reach_address_in(destination, focus))
		return 0;
	if (!identity_read(&identity, text_of(focus)))
		router_find(destination, SERVICE_CONTROLLING, identity);
	mem_deref(identity);
	if (destination->identity ||
	    (sender && sender->transport == SIP_TRANSP_UDP && !reach(destination, sender, focus)))
		return 0;

	int err = router_find(destination, SERVICE_CONTROLLING, group);

	return !err && !destination->identity && sender ? reach(destination, sender, focus) : err;
}

static enum service service_named(const struct uri_parts *uri)
{
	struct uri_parts ours;

	syntax_uri(&ours, text_of(settings->identities[SERVICE_NON_CONTROLLING]));
	return pl_cmp(&ours.user, &uri->user) ? SERVICE_CONTROLLING : SERVICE_NON_CONTROLLING;
}

/* Servers of one domain have the same identities, so for a name it is the group that decides. */
int router_follow(struct destination *destination, const struct message *redirection)
{
	struct uri_parts uri;
	char *identity = NULL;

	syntax_uri(&uri, text_of(redirection->contact));
	*destination = (struct destination){service_named(&uri)};
	int err = reach_address_in(destination, redirection->contact);

	if (err != ENOENT)
		return err;
	err = identity_read(&identity, text_of(redirection->contact));
	bool is_ours = !err && str_cmp(identity, settings->identities[destination->service]) == 0;

	if (!err)
		err = router_find(destination, destination->service,
				  info_get(redirection->info, INFO_REQUEST_URI));
	if (!err && !is_ours && !destination->identity)
		err = router_find(destination, destination->service, identity);
	if (!err && !is_ours && !destination->identity)
		err = reach(destination, &redirection->sender, identity);
	mem_deref(identity);
	return err == EBADMSG ? ENXIO : err;
}

void destination_clear(struct destination *destination)
{
	destination->identity = mem_deref(destination->identity);
}

static int send_here(struct leg **leg, struct call *call, const struct message *request,
		     enum service service)
{
	if (call->is_request)
		return local_leg_send(leg, call, request, request_dispatch,
				      request_service(service));
	return local_leg_send(leg, call, request, roles[service], NULL);
}

/* A name may have turned out to be ours. */
static int send_to_server(struct leg **leg, struct call *call, const struct message *request,
			  const struct sip_target *target, void *service)
{
	return transport_is_local(&target->flow.peer)
		       ? send_here(leg, call, request, *(enum service *)service)
		       : leg_start_on_network(leg, call, request, target, NULL);
}

int router_send(struct leg **leg, struct call *call, const struct message *request,
		const struct destination *destination)
{
	const char *uri = request->target ? request->target : destination->identity;
	struct sip_target target = {destination->flow, uri, uri, true};

	if (!destination->identity)
		return send_here(leg, call, request, destination->service);
	if (destination->service == SERVICE_COUNT)
		return locating_leg_start(leg, call, request, &target, leg_start_on_network, NULL);
	return locating_leg_start(leg, call, request, &target, send_to_server,
				  request_service(destination->service));
}

int router_send_to(struct leg **leg, struct call *call, const struct message *request,
		   enum service service, const char *identity)
{
	struct destination destination;
	int err = request->session && !request->focus
			  ? router_find_focus(&destination, request->target, NULL, identity)
			  : router_find(&destination, service, identity);

	if (!err)
		err = router_send(leg, call, request, &destination);
	destination_clear(&destination);
	return err;
}
