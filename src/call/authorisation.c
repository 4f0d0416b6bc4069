#include "call/authorisation.h"

#include <string.h>

#include "base/clock.h"
#include "base/identity.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/syntax.h"
#include "base/text.h"
#include "call/message_sip.h"
#include "sip/header.h"
#include "sip/publication.h"
#include "sip/reply.h"
#include "sip/transport.h"
#include "sip/trust.h"
#include "store/store.h"

enum {
	DEFAULT_REGISTER_EXPIRES = 3600,
	CLIENT_ID_MAX = 255,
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
	return response;
}

/* Those with the client ID, or if none has it, those on the request's flow. */
static int find_nearby(struct list *bindings, const struct attempt *attempt)
{
	struct device device = {attempt->sip_uri, attempt->client_id,
				trust_covers(attempt->request) ? NULL : &attempt->flow.peer};

	return bindings_of_device(bindings, &device);
}

/* A client ID, given or known by its entity tag, must match. Without one, the flow decides. */
static int find_bindings(struct list *bindings, const struct attempt *attempt)
{
	int err = find_nearby(bindings, attempt);
	const struct binding *first = list_ledata(bindings->head);

	if (first && attempt->client_id && strcmp(first->client_id, attempt->client_id) != 0)
		list_flush(bindings);
	return err;
}

/*
 * Some clients leave their ID out of one request and give it in the next. A binding with no ID has
 * the SIP identity in its place, until the ID comes.
 */
static int settle_client_id(struct attempt *attempt)
{
	struct list nearby = LIST_INIT;
	int err = find_nearby(&nearby, attempt);
	const struct binding *first = list_ledata(nearby.head);

	if (!attempt->client_id)
		attempt->client_id = mem_ref(first ? first->client_id : attempt->user->sip_uri);
	else if (!err && first && strcmp(first->client_id, attempt->sip_uri) == 0 &&
		 strcmp(first->client_id, attempt->client_id) != 0)
		err = store_rename_client(first, attempt->client_id);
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
	return err ? err : check_protection(attempt, attempt->user->id);
}

/* With nobody to verify it, the token only marks a request for the service. */
static int bind_device(struct attempt *attempt, bool by_register)
{
	int err = verify_token && attempt->sip_uri ? take_user_of_token(attempt) : 0;

	if (!err && !attempt->user)
		err = refuse(attempt, 403, WARN_AUTHORISATION_FAILED, "7.3/identity");
	if (err || (err = settle_client_id(attempt)))
		return err;

	struct binding binding = {
		.user = attempt->user->id,
		.client_id = attempt->client_id,
		.sip_uri = attempt->user->sip_uri,
		.by_register = by_register,
		.by_token = verify_token != NULL,
		.expires_at = attempt->expires_at,
		.flow = attempt->flow,
	};
	err = binding_make(attempt->user, &binding, &attempt->devices);
	return err == EUSERS ? refuse(attempt, 486, WARN_TOO_MANY_AUTHORISATIONS, "7.3/limit")
			     : err;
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
	int err = end_bindings(attempt, BINDING_LOGGED_OFF);
	if (!err && attempt->client_id)
		err = store_delete_settings(attempt->user->id, attempt->client_id);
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
	err = has_token(attempt) ? bind_device(attempt, false)
				 : renew_binding(attempt, publication->matched_tag[0]);
	/* After a REGISTER, it is the first settings that let the device be invited. */
	if (!err && !publication->matched_tag[0] &&
	    (has_token(attempt) || store_has_answer_mode(attempt->user->id)))
		err = bindings_tell_log_on(attempt->user, attempt->client_id);
	if (err)
		return err;
	return store_put_settings(attempt->user->id, attempt->client_id,
				  attempt->has_settings ? &attempt->settings : NULL,
				  publication->new_tag, attempt->expires_at);
}

void authorisation_take_publish(const struct sip_msg *request, const char *identity)
{
	struct publication publication;
	struct neighbour sender = {0};
	struct attempt attempt;
	char headers[640];

	if (publication_read(&publication, request))
		return;
	int err = begin(&attempt, request, identity, &sender, publication.expires);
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

	if (!err && expires && has_token(&attempt))
		err = bind_device(&attempt, true);
	*response = finish(&attempt, err);
	return err;
}

bool register_is_to_service(const struct sip_msg *request)
{
	char *to = NULL;

	identity_read(&to, request->to.auri);
	bool is_ours = to && ((to[0] == 's' && !strchr(to, '@')) ||
			      strcmp(to, settings->identities[SERVICE_ORIGINATING]) == 0);
	mem_deref(to);
	return is_ours;
}

bool authorisation_is_third_party(const struct sip_msg *request)
{
	struct body body;
	const char *fault;

	return trust_covers(request) && !register_is_to_service(request) &&
	       (pl_casecmp(&request->from.auri, &request->to.auri) ||
		(!message_split_body(&body, request, &fault) && body_has(&body, BODY_SIP_REQUEST)));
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

static int take_registration(struct attempt *attempt, uint32_t expires)
{
	struct device device = {attempt->sip_uri, attempt->client_id, NULL};

	attempt->flow.proxied = true;
	if (!expires)
		return end_bindings(attempt, BINDING_DEREGISTERED);
	if (has_token(attempt))
		return bind_device(attempt, true);
	return bindings_follow_device(&device, &attempt->flow, attempt->expires_at);
}

void authorisation_take_third_party(const struct sip_msg *request, const char *known)
{
	struct neighbour sender = {0};
	struct attempt attempt;
	char *identity = NULL;
	char headers[sizeof("Expires: 4294967295\r\n")];
	uint32_t expires;

	if (register_expires(request, header_first(request, "Contact"), &expires) ||
	    identity_read(&identity, known ? text_of(known) : request->to.auri)) {
		reply(request, 400, "Bad Expires or To", NO_BODY);
		return;
	}
	int err = begin(&attempt, request, identity, &sender, expires);
	if (!err) {
		err = store_write_begin();
		err = store_write_end(err ? err : take_registration(&attempt, expires));
	}
	struct message *response = finish(&attempt, err);
	re_snprintf(headers, sizeof(headers), "Expires: %u\r\n", expires);
	message_reply(request, &sender, response, err ? NULL : headers);
	neighbour_clear(&sender);
	mem_deref(response);
	mem_deref(identity);
}
