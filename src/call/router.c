#include "call/router.h"

#include "base/identity.h"
#include "base/log.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/groups.h"
#include "call/local_leg.h"
#include "call/request_leg.h"
#include "call/request_type.h"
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
	int err = hop_read(&flow->peer, text_of(route->server));
	flow->local = flow->peer.address;
	flow->proxied = true;
	const struct hop *ours = err ? NULL : transport_local(flow);
	if (!ours) {
		struct pl server = text_of(route->server);

		log_line(LOG_WARNING, "bad-route server=%H cause=%s", log_quote, &server,
			 err ? "not-transport:address:port" : "no-listen-line-suits-it");
		return ENXIO;
	}
	/* So that all servers can share one table. */
	if (hop_equal(ours, &flow->peer))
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
	struct flow *flow = &destination->flow;

	*flow = (struct flow){*hop, hop->address, .proxied = true};

	const struct hop *ours = transport_local(flow);

	if (ours && hop_equal(ours, hop))
		return 0;
	if (!ours || !trust_peer(hop))
		return ENXIO;
	return text_store(&destination->identity, text_of(contact));
}

/* ENOENT if the URI's host is a name. */
static int reach_address_in(struct destination *destination, const char *contact)
{
	struct uri_parts uri;
	struct hop hop;

	if (syntax_uri(&uri, text_of(contact)) || hop_of_uri(&hop, &uri))
		return ENOENT;
	return reach(destination, &hop, contact);
}

/* A temporary group's call has a focus on each of its servers, so the group's route will not do. */
int router_find_focus(struct destination *destination, const char *focus, const char *group)
{
	*destination = (struct destination){SERVICE_CONTROLLING};
	if (!focus || !reach_address_in(destination, focus))
		return 0;
	return router_find(destination, SERVICE_CONTROLLING, group);
}

static enum service service_named(const struct uri_parts *uri)
{
	struct uri_parts ours;

	syntax_uri(&ours, text_of(settings->identities[SERVICE_NON_CONTROLLING]));
	return pl_cmp(&ours.user, &uri->user) ? SERVICE_CONTROLLING : SERVICE_NON_CONTROLLING;
}

/* We resolve no names, and servers of one domain have the same identities, so the group decides. */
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

int router_send(struct leg **leg, struct call *call, const struct message *request,
		const struct destination *destination)
{
	const char *uri = request->target ? request->target : destination->identity;
	struct sip_target target = {destination->flow, uri, uri, true};

	if (destination->identity && call->is_request)
		return request_leg_send(leg, call, request, &target);
	if (destination->identity)
		return sip_leg_invite(leg, call, request, &target);
	if (call->is_request)
		return local_leg_send(leg, call, request, request_dispatch,
				      request_service(destination->service));
	return local_leg_send(leg, call, request, roles[destination->service], NULL);
}

int router_send_to(struct leg **leg, struct call *call, const struct message *request,
		   enum service service, const char *identity)
{
	struct destination destination;
	int err = request->session && !request->focus
			  ? router_find_focus(&destination, request->target, identity)
			  : router_find(&destination, service, identity);

	if (!err)
		err = router_send(leg, call, request, &destination);
	destination_clear(&destination);
	return err;
}
