#include "call/authorisation.h"

#include <string.h>

#include "base/clock.h"
#include "base/identity.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/message_sip.h"
#include "call/registrations.h"
#include "call/users/settings_watch.h"
#include "sip/header.h"
#include "sip/publication.h"
#include "sip/reply.h"
#include "sip/transport.h"
#include "sip/trust.h"
#include "store/store.h"

enum {
	DEFAULT_REGISTER_EXPIRES = 3600
};

/* One REGISTER or PUBLISH under way. Its steps return an errno; a refusal also sets `response`. */
struct attempt {
	const struct sip_msg *request;
	const char *sip_uri;
	struct flow flow;
	struct neighbour *sender;
	int64_t expires_at;
	struct info *info;
	struct poc_settings settings;
	bool has_settings;
	struct user *user;
	char *client_id;
	bool is_anonymous;		   /* that is a stand-in of ours */
	bool has_tag;			   /* its REGISTER has the MCPTT feature tag */
	bool is_repeat;			   /* of the PUBLISH by which the device is logged on */
	struct registration *registration; /* the device's; NULL if none is known */
	size_t devices;
	struct message *response;
};

static int refuse(struct attempt *attempt, uint16_t status, enum warning warning, const char *step)
{
	log_line(LOG_INFO, "refused method=%r from=%s status=%u warning=%u step=%s",
		 &attempt->request->met, attempt->sip_uri ? attempt->sip_uri : "-", status, warning,
		 step);
	attempt->response = message_response(status, warning);
	return EACCES;
}

static int refuse_as_malformed(struct attempt *attempt, const char *fault)
{
	log_sparingly(LOG_INFO, "refused method=%r from=%s status=400 cause=\"%s\"",
		      &attempt->request->met, attempt->sip_uri ? attempt->sip_uri : "-", fault);
	attempt->response = message_response(400, WARN_NONE);
	if (attempt->response)
		text_store(&attempt->response->reason, text_of(fault));
	return EBADMSG;
}

static int read_parts(struct attempt *attempt, const struct body *body, const char **fault)
{
	int err = body_has(body, BODY_INFO)
			  ? info_read(&attempt->info, body->parts[BODY_INFO].content, fault)
			  : 0;

	if (!err && attempt->info)
		attempt->client_id = mem_ref(attempt->info->values[INFO_CLIENT_ID]);
	attempt->has_settings = !err && body_has(body, BODY_SETTINGS);
	if (attempt->has_settings)
		err = poc_settings_read(&attempt->settings, body->parts[BODY_SETTINGS].content,
					attempt->client_id, fault);
	if (str_len(attempt->client_id) > CLIENT_ID_MAX)
		*fault = "mcptt-client-id Too Long";
	return err;
}

/* With `only_checks`, it has been read already, before it was known whose keys apply. */
static int read_bodies(struct attempt *attempt, bool only_checks)
{
	enum warning unopened = WARN_NONE;
	const char *fault = NULL;
	struct body body;
	int err = message_split_body(&body, attempt->request, &fault);

	if (!err && body_has(&body, BODY_SIP_REQUEST))
		err = body_read_embedded(&body, body.parts[BODY_SIP_REQUEST].content, &fault);
	if (!err)
		err = body_open(&body, attempt->sender, false, &unopened);
	if (!err && !only_checks)
		err = read_parts(attempt, &body, &fault);
	body_clear(&body);
	if (fault)
		return refuse_as_malformed(attempt, fault);
	if (attempt->info && attempt->info->encrypted)
		unopened = WARN_CANNOT_DECRYPT;
	return !err && unopened ? refuse(attempt, 403, unopened, "7.3/decryption") : err;
}

/* `user` is the one whom a token names, or NULL for the one behind the SIP identity. */
static int check_protection(struct attempt *attempt, const char *user)
{
	if (!attempt->sender->is_logging_on)
		return 0;
	attempt->sender->is_logging_on = false;
	attempt->sender->user = user;

	int err = read_bodies(attempt, true);

	attempt->sender->user = NULL;
	return err;
}

static bool has_token(const struct attempt *attempt)
{
	return info_get(attempt->info, INFO_ACCESS_TOKEN) != NULL;
}

static int begin(struct attempt *attempt, const struct sip_msg *request, const char *sip_uri,
		 struct neighbour *sender, uint32_t expires)
{
	*attempt = (struct attempt){
		.request = request,
		.sender = sender,
		.sip_uri = sip_uri,
		.expires_at = clock_wall_ms() + expires * 1000LL,
	};
	flow_of(&attempt->flow, request);
	sender->is_logging_on = verify_token && protector;

	int err = neighbour_set(sender, attempt->flow.peer, false, sip_uri);

	if (!err)
		err = read_bodies(attempt, false);
	if (!err && (!has_token(attempt) || !expires))
		err = check_protection(attempt, NULL);
	if (!err && sip_uri)
		err = user_behind(&attempt->user, sip_uri);
	if (!err && expires && attempt->user && attempt->user->is_blocked)
		return refuse(attempt, 403, WARN_AUTHORISATION_FAILED, "7.3/blocked");
	return err == ENOENT ? 0 : err;
}

static struct message *finish(struct attempt *attempt, int err)
{
	struct message *response = attempt->response;

	if (!response)
		response = err ? message_for_error(err == ENOMEM ? err : EIO)
			       : message_response(200, WARN_NONE);
	if (!err && response && attempt->devices > 1)
		message_set_info(response, INFO_MULTIPLE_DEVICES, "true");
	mem_deref(attempt->info);
	mem_deref(attempt->user);
	mem_deref(attempt->client_id);
	mem_deref(attempt->registration);
	return response;
}

/* Those with the client ID, or if none has it, those on the request's flow. */
static int find_registration(struct attempt *attempt)
{
	if (attempt->registration || !attempt->sip_uri)
		return 0;
	return registration_of_sender(&attempt->registration, attempt->request, attempt->sip_uri,
				      attempt->client_id);
}

/* NULL if it is not known. */
static char *device_of(const struct attempt *attempt)
{
	const struct registration *registration = attempt->registration;

	return registration && registration->device[0] ? registration->device : NULL;
}

/* Those with the client ID, or if none has it, those of its registration or on its flow. */
static int find_nearby(struct list *bindings, const struct attempt *attempt, const char *client_id)
{
	struct device device = {attempt->sip_uri, client_id,
				trust_covers(attempt->request) ? NULL : &attempt->flow.peer,
				device_of(attempt)};

	return bindings_of_device(bindings, &device);
}

/* A client ID, given or known by its entity tag, must match. Without one, the flow decides. */
static int find_bindings(struct list *bindings, const struct attempt *attempt)
{
	int err = find_nearby(bindings, attempt, attempt->client_id);
	const struct binding *first = list_ledata(bindings->head);

	if (first && attempt->client_id && strcmp(first->client_id, attempt->client_id) != 0)
		list_flush(bindings);
	return err;
}

/*
 * A client's instance ID is often its client ID, and for clients built on the MCOP SDK the MCPTT ID
 * is. A further device with neither is known by its Contact.
 */
static int choose_stand_in(struct attempt *attempt)
{
	char *device = device_of(attempt);
	struct list others = LIST_INIT;
	int err = device ? store_bindings_of_user(&others, attempt->user->id) : 0;
	bool takes_device = device && (others.head || device_is_instance(device));

	attempt->client_id = mem_ref(takes_device ? device
				     : device	  ? attempt->user->id
						  : attempt->user->sip_uri);
	list_flush(&others);
	return err;
}

/* Earlier releases had no mark for it, and always took the SIP identity. */
static bool has_stand_in(const struct binding *binding)
{
	return binding->is_anonymous ||
	       (!binding->device && strcmp(binding->client_id, binding->sip_uri) == 0);
}

/* One that its registration alone has logged on may have another ID after a restart. */
static bool is_renamed(const struct binding *binding, const struct attempt *attempt)
{
	return binding->by_register && binding->has_default_settings &&
	       str_cmp(binding->device, device_of(attempt)) == 0 &&
	       str_cmp(binding->client_id, attempt->client_id) != 0;
}

/* Some clients leave their ID out of one request and give it in the next. */
static int settle_client_id(struct attempt *attempt)
{
	struct list nearby = LIST_INIT;
	int err = find_registration(attempt);

	if (!err)
		err = find_nearby(&nearby, attempt,
				  device_of(attempt) ? device_of(attempt) : attempt->client_id);

	const struct binding *first = list_ledata(nearby.head);

	attempt->is_anonymous = !attempt->client_id;
	if (!err && attempt->is_anonymous && first)
		attempt->client_id = mem_ref(first->client_id);
	else if (!err && attempt->is_anonymous)
		err = choose_stand_in(attempt);
	else if (!err && first && (has_stand_in(first) || is_renamed(first, attempt)))
		err = binding_name(first, attempt->client_id);
	list_flush(&nearby);
	return err;
}

static int take_user_of_token(struct attempt *attempt)
{
	const char *cause = "7.3/token-names-no-user";
	char *id = NULL;
	int err = verify_token(&id, info_get(attempt->info, INFO_ACCESS_TOKEN), &cause);

	attempt->user = mem_deref(attempt->user);
	if (!err)
		err = store_user_by_id(&attempt->user, id);
	if (!err)
		err = text_store(&attempt->user->sip_uri, text_of(attempt->sip_uri));
	mem_deref(id);
	if (err == EACCES || err == ENOENT)
		return refuse(attempt, 403, WARN_AUTHORISATION_FAILED, cause);
	if (!err && attempt->user->is_blocked)
		return refuse(attempt, 403, WARN_AUTHORISATION_FAILED, "7.3/blocked");
	return err ? err : check_protection(attempt, attempt->user->id);
}

/* The one by which the device is logged on as this user already: a libre object, or NULL. */
static struct binding *live_binding(const struct attempt *attempt)
{
	struct list bindings = LIST_INIT;
	struct binding *found =
		find_bindings(&bindings, attempt) ? NULL : list_ledata(bindings.head);

	found = found && strcmp(found->user, attempt->user->id) == 0 ? mem_ref(found) : NULL;
	list_flush(&bindings);
	return found;
}

/* A device that has restarted logs on anew, though its old binding lives. */
static int make_binding(struct attempt *attempt, bool by_register)
{
	const struct registration *registration = attempt->registration;
	struct binding *before_restart =
		by_register && registration && registration->may_have_restarted
			? live_binding(attempt)
			: NULL;
	struct binding binding = {
		.user = attempt->user->id,
		.client_id = attempt->client_id,
		.sip_uri = attempt->user->sip_uri,
		.by_register = by_register,
		.by_token = verify_token != NULL,
		.expires_at = attempt->expires_at,
		.flow = attempt->flow,
		.device = device_of(attempt),
		.is_anonymous = attempt->is_anonymous,
		.has_default_settings = attempt->has_tag,
	};
	int err = binding_make(attempt->user, &binding, &attempt->devices);

	if (!err && before_restart)
		err = bindings_tell_log_on(attempt->user, attempt->client_id);
	mem_deref(before_restart);
	return err;
}

/* With nobody to verify it, the token only marks a request for the service. */
static int identify_device(struct attempt *attempt)
{
	int err = verify_token && attempt->sip_uri ? take_user_of_token(attempt) : 0;

	if (!err && !attempt->user)
		err = refuse(attempt, 403, WARN_AUTHORISATION_FAILED, "7.3/identity");
	return err ? err : settle_client_id(attempt);
}

static int bind_device(struct attempt *attempt, bool by_register)
{
	int err = make_binding(attempt, by_register);

	return err == EUSERS ? refuse(attempt, 486, WARN_TOO_MANY_AUTHORISATIONS, "7.3/limit")
			     : err;
}

/* A device with no instance ID that restarts looks like a second one, but at the same address. */
static int displace_earlier_self(const struct attempt *attempt)
{
	struct list bindings = LIST_INIT;
	int err = store_bindings_of_user(&bindings, attempt->user->id);
	const struct binding *earlier = NULL;

	for (const struct le *le = bindings.head; le; le = le->next) {
		const struct binding *binding = le->data;

		if (binding->by_register && binding->device &&
		    !device_is_instance(binding->device) &&
		    sa_cmp(&binding->flow.peer.address, &attempt->flow.peer.address, SA_ADDR))
			earlier = binding;
	}
	if (!err)
		err = earlier && !trust_covers(attempt->request)
			      ? binding_end(earlier, BINDING_DISPLACED)
			      : EUSERS;
	list_flush(&bindings);
	return err;
}

/* It has not asked in so many words, so it is not refused. Its PUBLISH would be. */
static int log_on_by_tag(struct attempt *attempt)
{
	int err = find_registration(attempt);

	if (err || !attempt->user ||
	    (attempt->registration && attempt->registration->has_logged_off))
		return err;
	err = settle_client_id(attempt);
	if (!err)
		err = make_binding(attempt, true);
	if (err == EUSERS && !(err = displace_earlier_self(attempt)))
		err = make_binding(attempt, true);
	if (err == EUSERS)
		log_line(LOG_INFO, "not-logged-on user=%s step=7.3/limit", attempt->user->id);
	attempt->devices = 0;
	return err == EUSERS ? 0 : err;
}

static int log_on_by_register(struct attempt *attempt)
{
	attempt->has_tag &= !verify_token;
	if (!has_token(attempt))
		return attempt->has_tag ? log_on_by_tag(attempt) : 0;

	int err = identify_device(attempt);

	return err ? err : bind_device(attempt, true);
}

/* The first settings are no repeat, since they let the device be invited. */
static int note_publication(struct attempt *attempt)
{
	if (!attempt->registration->has_published) {
		attempt->registration->has_published = true;
		return store_put_registration(attempt->registration);
	}

	struct binding *binding = live_binding(attempt);

	attempt->is_repeat = binding && (binding->answer_mode || !attempt->has_settings);
	mem_deref(binding);
	return 0;
}

/* A registered client shows a restart by its REGISTER, and may repeat its PUBLISH at any time. */
static int log_on_by_publish(struct attempt *attempt, bool is_first)
{
	struct list earlier = LIST_INIT;
	int err = identify_device(attempt);

	if (!err && attempt->registration)
		err = note_publication(attempt);
	if (!err && is_first && !attempt->registration && sip_legs_are_open_to(attempt->sip_uri)) {
		err = find_bindings(&earlier, attempt);
		bindings_doubt_calls(attempt->sip_uri, earlier.head);
	}
	list_flush(&earlier);
	return err ? err : bind_device(attempt, false);
}

/* 7.3.4: settings for a binding that exists. They renew one that a PUBLISH made. */
static int renew_binding(struct attempt *attempt, bool by_entity_tag)
{
	const char *claimed = info_get(attempt->info, INFO_REQUEST_URI);
	struct list bindings = LIST_INIT;
	int err = attempt->user ? settle_client_id(attempt) : 0;

	if (!err && attempt->user)
		err = find_bindings(&bindings, attempt);
	struct binding *binding = list_ledata(bindings.head);
	/* 412 makes a client start afresh, which is what it needs. */
	if (!err && (!binding || (claimed && strcmp(claimed, binding->user) != 0)))
		err = refuse(attempt, by_entity_tag && !binding ? 412 : 404, WARN_NONE,
			     "7.3.4/binding");
	if (!err) {
		bool follows = !binding->by_register || !trust_covers(attempt->request);

		err = binding_renew(binding, follows ? &attempt->flow : &binding->flow,
				    binding->by_register ? binding->expires_at
							 : attempt->expires_at);
	}
	list_flush(&bindings);
	return err;
}

static int end_bindings(const struct attempt *attempt, enum binding_cause cause)
{
	struct list bindings = LIST_INIT;
	int err = find_bindings(&bindings, attempt);

	for (struct le *le = bindings.head; le && !err; le = le->next)
		err = binding_end(le->data, cause);
	list_flush(&bindings);
	return err;
}

static int log_off(struct attempt *attempt)
{
	if (!attempt->user)
		return refuse(attempt, 404, WARN_NONE, "7.3.5/binding");

	int err = find_registration(attempt);

	if (!err && attempt->registration) {
		attempt->registration->has_logged_off = true;
		err = store_put_registration(attempt->registration);
	}
	if (!err)
		err = end_bindings(attempt, BINDING_LOGGED_OFF);
	if (!err && attempt->client_id)
		err = store_delete_settings(attempt->user->id, attempt->client_id);
	return err;
}

/* After a REGISTER, it may be the first settings that let the device be invited. */
static int keep_settings(const struct attempt *attempt, const struct publication *publication)
{
	const struct user *user = attempt->user;
	bool is_log_on = !publication->matched_tag[0] && !attempt->is_repeat &&
			 (has_token(attempt) || store_has_answer_mode(user->id));
	int err = store_put_settings(user->id, attempt->client_id,
				     attempt->has_settings ? &attempt->settings : NULL,
				     publication->new_tag, attempt->expires_at);

	if (!err && is_log_on)
		return bindings_tell_log_on(user, attempt->client_id);
	if (!err && attempt->has_settings)
		settings_watch_notify(user->id);
	return err;
}

static int publish(struct attempt *attempt, const struct publication *publication)
{
	int err = 0;

	if (publication->matched_tag[0]) {
		err = attempt->user
			      ? store_client_by_entity_tag(&attempt->client_id, attempt->user->id,
							   publication->matched_tag)
			      : ENOENT;
		if (err)
			return err == ENOENT ? refuse(attempt, 412, WARN_NONE, "RFC3903-6/3") : err;
	}
	if (!publication->expires)
		return log_off(attempt);
	if (publication->has_body && !attempt->info && !attempt->has_settings)
		return refuse(attempt, 415, WARN_NONE, "RFC3903-6/5");
	err = has_token(attempt) ? log_on_by_publish(attempt, !publication->matched_tag[0])
				 : renew_binding(attempt, publication->matched_tag[0]);
	return err ? err : keep_settings(attempt, publication);
}

void authorisation_take_publish(const struct sip_msg *request, const char *identity)
{
	struct publication publication;
	struct neighbour sender = {0};
	struct attempt attempt;
	char headers[640];

	if (publication_read(&publication, request))
		return;
	int err = begin(&attempt, request, identity, &sender, expires_kept(publication.expires));
	if (!err) {
		err = store_write_begin();
		err = store_write_end(err ? err : publish(&attempt, &publication));
	}
	struct message *response = finish(&attempt, err);
	if (response && response->status == 415)
		re_snprintf(headers, sizeof(headers), "Accept: %H\r\n", body_print_types, NULL);
	else
		re_snprintf(headers, sizeof(headers), "%H", publication_print_grant,
			    err ? NULL : &publication);
	message_reply(request, &sender, response, headers);
	neighbour_clear(&sender);
	mem_deref(response);
}

int register_expires(const struct sip_msg *request, struct pl contact_value, uint32_t *expires)
{
	struct name_addr contact;
	struct pl value;
	uint64_t seconds;

	*expires = DEFAULT_REGISTER_EXPIRES;
	if (syntax_name_addr(&contact, contact_value) ||
	    !syntax_parameter(contact.parameters, "expires", &value))
		return header_seconds(request, "Expires", expires) == EBADMSG ? EBADMSG : 0;
	if (text_number(value, UINT32_MAX, &seconds) == EINVAL)
		return EBADMSG;
	*expires = (uint32_t)seconds;
	return 0;
}

int authorisation_take_register(struct message **response, const struct sip_msg *request,
				const char *identity, struct neighbour *sender, uint32_t expires)
{
	struct attempt attempt;
	int err = begin(&attempt, request, identity, sender, expires);
	struct header_values contacts = header_values(request, "Contact");

	for (struct pl contact; header_next(&contacts, &contact);)
		attempt.has_tag |= contact_has_mcptt_tag(contact);
	if (!err && expires)
		err = log_on_by_register(&attempt);
	*response = finish(&attempt, err);
	return err;
}

bool register_is_to_service(const struct sip_msg *request)
{
	struct uri_parts service;
	struct uri_parts uri;
	char *to = NULL;

	if (syntax_uri(&uri, request->to.auri) || identity_read(&to, request->to.auri))
		return false;
	syntax_uri(&service, text_of(settings->identities[SERVICE_ORIGINATING]));

	bool is_ours = (uri.host.l && !uri.user.l) ||
		       strcmp(to, settings->identities[SERVICE_ORIGINATING]) == 0 ||
		       (!pl_cmp(&uri.user, &service.user) &&
			(text_is(uri.host, settings->domain) || transport_is_local_host(uri.host)));

	mem_deref(to);
	return is_ours;
}

void authorisation_choose_identity(char **identity, const struct sip_msg *request)
{
	struct header_values values = header_values(request, "P-Asserted-Identity");
	struct pl value;
	char *other = NULL;

	/* RFC 3325 9.1 allows two. */
	for (int i = 0; i < 2 && *identity && trust_covers(request) && header_next(&values, &value);
	     i++) {
		if (!identity_read_header(&other, value) && strcmp(other, *identity) != 0 &&
		    !is_a_users_identity(*identity) && is_a_users_identity(other))
			SHARE(*identity, other);
	}
	mem_deref(other);
}

/* A client ID in a deregistration says which binding ends, also where no Contact does. */
int authorisation_take_third_party(struct message **response, const struct sip_msg *request,
				   const struct registration *registration, bool has_tag,
				   struct neighbour *sender)
{
	bool is_registered = registration->expires_at != 0;
	struct attempt attempt;
	int err = begin(&attempt, request, registration->sip_uri, sender, is_registered);

	attempt.expires_at = registration->expires_at;
	attempt.flow = registration->flow;
	attempt.has_tag = has_tag;
	attempt.registration = mem_ref((struct registration *)registration);
	if (!err && is_registered)
		err = log_on_by_register(&attempt);
	else if (!err && attempt.client_id)
		err = end_bindings(&attempt, BINDING_DEREGISTERED);
	*response = finish(&attempt, err);
	return err;
}
