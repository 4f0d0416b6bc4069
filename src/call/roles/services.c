#include "call/services.h"

#include "base/identity.h"
#include "base/log.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/authorisation.h"
#include "call/common_checks.h"
#include "call/enrolments.h"
#include "call/groups.h"
#include "call/journal.h"
#include "call/ledger.h"
#include "call/legs/request_leg.h"
#include "call/load.h"
#include "call/location.h"
#include "call/message_sip.h"
#include "call/participation.h"
#include "call/registrations.h"
#include "call/request_relay.h"
#include "call/request_type.h"
#include "call/roles.h"
#include "call/users/edits.h"
#include "call/users/keep_alives.h"
#include "call/users/settings_watch.h"
#include "call/users/third_party.h"
#include "call/users/timekeeper.h"
#include "call/watchers.h"
#include "sip/header.h"
#include "sip/locator.h"
#include "sip/reply.h"
#include "sip/stack.h"
#include "sip/transport.h"
#include "sip/trust.h"
#include "store/numbers.h"

static registrar *current_registrar;
static referee *current_referee;
static const struct document_server *document_server;
static usher *current_usher;
static bool winding_down;

void services_set_registrar(registrar *take_register)
{
	current_registrar = take_register;
}

void services_set_referee(referee *take_refer)
{
	current_referee = take_refer;
}

void services_set_document_server(const struct document_server *server)
{
	document_server = server;
}

void services_set_usher(usher *keeps)
{
	current_usher = keeps;
}

static bool is_for_documents(const struct sip_msg *request)
{
	return document_server && method_is(request, "SUBSCRIBE") &&
	       header_lists(request, "Event", "xcap-diff");
}

static void refuse(const struct sip_msg *request, uint16_t status, const char *headers,
		   const char *cause)
{
	log_sparingly(LOG_INFO, "refused method=%r source=%J uri=%H status=%u cause=%s",
		      &request->met, &request->src, log_quote, &request->ruri, status, cause);
	reply_stateless(request, status, NULL, "%s" NO_BODY, headers);
}

/* Clients are often set up with our address for our domain, or with no user part at all. */
static enum service service_by_user(const struct uri_parts *uri, const struct sip_msg *request)
{
	struct pl user = uri->user;
	struct uri_parts known;
	bool joins_or_watches =
		method_is(request, "INVITE") ||
		(method_is(request, "SUBSCRIBE") && header_lists(request, "Event", "conference"));

	if (method_is(request, "REFER") && text_skip(&user, SESSION_PREFIX))
		return SERVICE_SESSION;
	if (joins_or_watches && group_service && text_skip(&user, SESSION_PREFIX))
		return SERVICE_ORIGINATING;
	if (joins_or_watches && group_service && text_skip(&user, FOCUS_PREFIX))
		return SERVICE_CONTROLLING;
	if (!uri->user.l || is_for_documents(request))
		return SERVICE_ORIGINATING;
	for (enum service service = 0; service < SERVICE_COUNT; service++) {
		if (!syntax_uri(&known, text_of(settings->identities[service])) &&
		    !pl_cmp(&known.user, &uri->user))
			return service;
	}
	return SERVICE_COUNT;
}

/* SERVICE_COUNT if it is for none of ours. */
static enum service find_service(const struct sip_msg *request)
{
	enum service service = 0;
	struct uri_parts uri;
	char *identity = NULL;

	identity_read(&identity, request->ruri);
	while (service < SERVICE_COUNT && str_cmp(identity, settings->identities[service]) != 0)
		service++;
	mem_deref(identity);
	if (service == SERVICE_COUNT && !syntax_uri(&uri, request->ruri) &&
	    (text_is(uri.host, settings->domain) || transport_is_local_host(uri.host)))
		return service_by_user(&uri, request);
	return service;
}

static bool is_between_servers(enum service service)
{
	return service != SERVICE_ORIGINATING && service != SERVICE_SESSION;
}

static void refuse_for_want_of_module(const struct sip_msg *request, const char *identity)
{
	struct message *refusal = message_response(403, WARN_FUNCTION_NOT_ALLOWED);

	log_line(LOG_INFO,
		 "refused method=%r from=%s status=403 warning=100 cause=no-module-serves-it",
		 &request->met, identity ? identity : "-");
	message_reply(request, &(struct neighbour){0}, refusal, NULL);
	mem_deref(refusal);
}

static bool has_mcptt_event(const struct sip_msg *request)
{
	return header_lists(request, "Event", "presence") ||
	       header_lists(request, "Event", "conference") ||
	       (method_is(request, "SUBSCRIBE") &&
		header_lists(request, "Event", "poc-settings")) ||
	       header_lists(request, "Event", "xcap-diff");
}

static void serve(const struct sip_msg *request, enum service service, const char *identity)
{
	bool has_event = method_is(request, "PUBLISH") || method_is(request, "SUBSCRIBE");

	if (method_is(request, "INVITE"))
		sip_leg_receive(request, identity, is_between_servers(service),
				router_role(service));
	else if (method_is(request, "PUBLISH") && service == SERVICE_ORIGINATING &&
		 header_lists(request, "Event", "poc-settings"))
		authorisation_take_publish(request, identity);
	else if (service == SERVICE_ORIGINATING && is_for_documents(request))
		document_server->take_subscribe(request, identity);
	else if (has_event && !has_mcptt_event(request))
		reply(request, 489, NULL, "Allow-Events: %H%s\r\n" NO_BODY,
		      request_types_print_events, NULL, document_server ? ", xcap-diff" : "");
	else if (method_is(request, "REFER") && current_referee && !is_between_servers(service))
		current_referee(request, identity);
	else if (method_is(request, "REFER"))
		refuse_for_want_of_module(request, identity);
	else
		request_leg_receive(request, identity, is_between_servers(service),
				    request_dispatch, request_service(service));
}

/* A trusted peer's word on the sender outranks the dialog's. */
void services_take_refer(const struct sip_msg *request, const char *owner)
{
	char *asserted = NULL;

	if (!trust_asserted_identity(&asserted, request) && asserted)
		authorisation_choose_identity(&asserted, request);
	serve(request, SERVICE_SESSION, asserted ? asserted : owner);
	mem_deref(asserted);
}

static int identify(char **identity, const struct sip_msg *request)
{
	int err = trust_identify(identity, request);

	if (!err)
		authorisation_choose_identity(identity, request);
	return err;
}

static void take_service_request(const struct sip_msg *request)
{
	enum service service = find_service(request);
	char *identity = NULL;

	if (service == SERVICE_COUNT)
		refuse(request, 404, NULL, "not-a-service-identity");
	else if (!is_between_servers(service) && !identify(&identity, request))
		serve(request, service, identity);
	else if (is_between_servers(service) && trust_covers(request))
		serve(request, service, NULL);
	else if (is_between_servers(service))
		refuse(request, 403, NULL, "not-a-trusted-peer");
	mem_deref(identity);
}

static void take_register(const struct sip_msg *request)
{
	bool is_third_party = third_party_is_sender(request);
	char *identity = NULL;

	if (!is_third_party && identify(&identity, request))
		return;
	/* With no registrar, only a trusted peer gets this far. */
	if (is_third_party || !current_registrar)
		third_party_take_register(request, identity);
	else
		current_registrar(request, identity);
	mem_deref(identity);
}

static bool is_one_of(const struct sip_msg *request, const char *methods)
{
	struct pl rest = text_of(methods);

	while (rest.l) {
		struct pl method = text_cut_word(&rest);

		if (!pl_cmp(&method, &request->met))
			return true;
	}
	return false;
}

/* An OPTIONS with a question in its body, and not just for our capabilities. */
static bool asks_a_server(const struct sip_msg *options)
{
	enum service service = body_text(options).l ? find_service(options) : SERVICE_COUNT;

	return service == SERVICE_CONTROLLING || service == SERVICE_NON_CONTROLLING;
}

void services_resume(const struct sip_msg *request)
{
	if (winding_down)
		refuse(request, 503, "Retry-After: 5\r\n", "shutting-down");
	else if (method_is(request, "OPTIONS") && !asks_a_server(request) && load_is_draining())
		reply_stateless(request, 503, NULL, "Retry-After: 5\r\n" NO_BODY);
	else if (method_is(request, "OPTIONS") && !asks_a_server(request))
		stack_reply_capabilities(request);
	else if (load_turns_away(request))
		return;
	else if (request->maxfwd.l && !pl_u32(&request->maxfwd))
		refuse(request, 483, NULL, "max-forwards-spent");
	else if (method_is(request, "REGISTER"))
		take_register(request);
	else if (is_one_of(request, "INVITE PUBLISH SUBSCRIBE MESSAGE REFER OPTIONS"))
		take_service_request(request);
	else if (is_one_of(request, "BYE UPDATE PRACK INFO NOTIFY"))
		refuse(request, 481, NULL, "no-dialog");
	else
		refuse(request, 501, ALLOW_HEADER, "unknown-method");
}

static void on_request(const struct sip_msg *request)
{
	if (!current_usher || !current_usher(request))
		services_resume(request);
}

int services_open(struct problem *problem)
{
	static int (*const openers[])(void) = {participations_open, request_relays_open,
					       watchers_open, locations_open, settings_watch_open};

	for (enum service service = 0; service < SERVICE_COUNT; service++)
		router_set_role(service, refuse_service);
	router_set_role(SERVICE_ORIGINATING, originating_role);
	router_set_role(SERVICE_CONTROLLING, controlling_role);
	router_set_role(SERVICE_TERMINATING, terminating_role);

	trust_set_user_test(is_a_users_identity);

	int err = common_checks_add();

	for (size_t i = 0; i < ARRAY_SIZE(openers) && !err; i++)
		err = openers[i]();
	return err ? problem_set(problem, err, "cannot start: %m", err) : 0;
}

static int resolve_own_names(const struct list *addresses, struct problem *problem)
{
	int err = 0;

	for (struct le *le = addresses->head; le && !err; le = le->next) {
		struct address_setting *setting = le->data;
		struct named_hop *own = &setting->own;
		struct named_hop *advertised = &setting->advertised;

		own->port = sip_transp_port(own->hop.transport, own->port);
		advertised->port = advertised->port ? advertised->port : own->port;
		err = locator_resolve_now(own, AF_UNSPEC, problem);
		if (!err)
			err = locator_resolve_now(advertised, sa_af(&own->hop.address), problem);
		if (!err && named_hop_is_set(advertised))
			sa_set_port(&advertised->hop.address, advertised->port);
	}
	return err;
}

static int listen_at(const struct address_setting *listen, struct problem *problem)
{
	const struct named_hop *advertised = &listen->advertised;
	struct hop local = listen->own.hop;
	int err =
		stack_listen(&local, named_hop_is_set(advertised) ? &advertised->hop.address : NULL,
			     settings->max_body_size, on_request);

	return err ? problem_set(problem, err, "listen %H: %m", hop_print, &local, err) : 0;
}

int services_listen(struct problem *problem)
{
	int err = resolve_own_names(&settings->listen, problem);

	if (!err)
		err = resolve_own_names(&settings->media_addresses, problem);
	if (!err)
		err = ports_open(problem);
	for (struct le *le = settings->listen.head; le && !err; le = le->next)
		err = listen_at(le->data, problem);
	if (err)
		return err;
	sip_leg_referee = services_take_refer;
	identity_spell_number = store_spell_number;
	bindings_open();
	registrations_open();
	keep_alives_start();
	ledger_start();
	journal_start();
	edits_open();
	timekeeper_start();
	load_open();
	return 0;
}

void services_wind_down(void)
{
	const struct message ending = {.status = 503, .cause = "shutting-down"};

	winding_down = true;
	sip_legs_end_all(&ending);
	request_legs_end_all(&ending);
	if (document_server)
		document_server->wind_down();
	legs_flush();
}

void services_close(void)
{
	legs_flush();
	groups_close();
	enrolments_close();
	watchers_close();
	services_wind_down();
	ledger_stop();
	edits_close();
	journal_stop();
	timekeeper_stop();
	load_close();
	stack_close();
	keep_alives_stop();
	registrations_close();
	bindings_close();
	identity_spell_number = NULL;
	participations_close();
	request_relays_close();
	request_types_clear();
	ports_close();
	session_types_clear();
	checks_clear();
}
