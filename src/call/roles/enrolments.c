#include "call/enrolments.h"

#include "base/errors.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/bindings.h"
#include "call/participation.h"
#include "call/request_relay.h"
#include "call/review.h"
#include "call/roles/owner_updates.h"
#include "call/watchers.h"
#include "sip/dialog.h"
#include "sip/publication.h"
#include "store/store.h"

#define ALIAS_STATUS_REQUEST "functional-alias-status-determination"

/* So that the kind of a PUBLISH with no body can be told. */
static const char *const tag_prefixes[PRESENCE_KINDS] = {"fa-", "af-"};

static struct served {
	const struct enrolment_rules *rules;
	struct request_type publish;
	struct request_type subscribe;
	struct review review;
} served[PRESENCE_KINDS];

static enum presence_kind kind_of(const struct message *request)
{
	struct pl tag = text_of(request->entity_tag);

	if (request->method == METHOD_SUBSCRIBE)
		return info_is(request->info, INFO_REQUEST_TYPE, ALIAS_STATUS_REQUEST)
			       ? ABOUT_ALIASES
			       : ABOUT_GROUPS;
	if (request->presence)
		return request->presence->kind;
	return text_skip(&tag, tag_prefixes[ABOUT_ALIASES]) ? ABOUT_ALIASES : ABOUT_GROUPS;
}

struct message *enrolment_request(enum presence_kind kind, enum method method, const char *subject,
				  const char *user, uint32_t expires)
{
	bool is_marked = kind == ABOUT_ALIASES && method == METHOD_SUBSCRIBE;
	struct message *request = message_copy(&(struct message){
		.method = method,
		.max_forwards = MAX_FORWARDS,
		.asserted_identity = settings->identities[SERVICE_ORIGINATING],
		.expires = expires,
	});

	if (request &&
	    (str_dup(&request->event, PRESENCE_EVENT) ||
	     message_set_info(request, INFO_REQUEST_URI, subject) ||
	     message_set_info(request, INFO_CALLING_USER_ID, user) ||
	     message_set_info(request, INFO_REQUEST_TYPE, is_marked ? ALIAS_STATUS_REQUEST : NULL)))
		return mem_deref(request);
	return request;
}

struct message *enrolment_accepted(enum presence_kind kind, uint32_t expires)
{
	struct message *response =
		message_copy(&(struct message){.status = 200, .expires = expires});

	if (response && re_sdprintf(&response->entity_tag, "%s%016llx%s", tag_prefixes[kind],
				    rand_u64(), expires ? "" : REMOVAL_TAG_END))
		return mem_deref(response);
	return response;
}

static bool refused_as_too_brief(struct leg *leg, const struct message *publish)
{
	if (publish->expires && publish->expires != EXPIRES_NEVER)
		leg_close_with(&leg, message_copy(&(struct message){.status = 423,
								    .expires = EXPIRES_NEVER,
								    .cause = "expires-too-soon"}));
	return !leg;
}

bool enrolment_refused_as_malformed(struct leg *leg, const struct message *publish)
{
	if (publish->presence && info_get(publish->info, INFO_REQUEST_URI) &&
	    info_get(publish->info, INFO_CALLING_USER_ID))
		return refused_as_too_brief(leg, publish);
	leg_close_with(&leg,
		       message_ending(publish->presence ? 403 : 412, "no-subject-or-user-named"));
	return true;
}

int enrolments_read(struct presence **status, enum presence_kind kind, const char *user)
{
	int err = presence_alloc(status, kind, user, NULL);

	return err ? err : store_enrolments(*status);
}

static int describe_aliases(struct message *notice, const char *user)
{
	return FIRST_ERROR(enrolments_read(&notice->presence, ABOUT_ALIASES, user),
			   message_set_info(notice, INFO_REQUEST_URI, user));
}

static int describe_groups(struct message *notice, const char *user)
{
	return FIRST_ERROR(enrolments_read(&notice->presence, ABOUT_GROUPS, user),
			   message_set_info(notice, INFO_REQUEST_URI, user));
}

static const struct topic topics[PRESENCE_KINDS] = {{describe_aliases}, {describe_groups}};

void enrolments_changed(enum presence_kind kind, const char *user, char *request_id)
{
	watchers_notify(&topics[kind], user, request_id);
	owner_updates_send_soon();
}

bool is_about_sender(struct admission *admission)
{
	const char *user = info_get(admission->request->info, INFO_REQUEST_URI);

	return !user || str_cmp(user, admission->user->id) == 0;
}

static void take_subscribe(struct leg *leg, const struct message *request)
{
	const struct enrolment_rules *rules = served[kind_of(request)].rules;
	struct admission admission;

	if (request_admits(&admission, rules->subscribe, leg, request)) {
		const struct user *subscriber = admission.user;
		bool is_own = is_about_sender(&admission);
		const char *user =
			is_own ? subscriber->id : info_get(request->info, INFO_REQUEST_URI);
		struct message *outgoing =
			enrolment_request(rules->kind, METHOD_SUBSCRIBE, user, subscriber->id,
					  request->expires ? EXPIRES_NEVER : 0);

		request_relay_subscription(leg, outgoing, subscriber,
					   is_own ? RIGHT_COUNT : rules->to_watch_others,
					   SERVICE_TERMINATING, is_own ? NULL : user);
		mem_deref(outgoing);
	}
	admission_clear(&admission);
}

/* The user whom a request from another role is about. If there is none, the leg is closed. */
static struct user *find_user(struct leg *leg, const struct message *request)
{
	struct user *user = NULL;
	int err = store_user_by_id(&user, info_get(request->info, INFO_REQUEST_URI));

	if (err)
		leg_close_with(&leg, err == ENOENT ? message_ending(404, "no-such-user")
						   : message_for_error(err));
	return user;
}

static void serve_subscribe(struct leg *leg, const struct message *request)
{
	struct user *user = find_user(leg, request);

	if (user)
		watchers_add(&topics[kind_of(request)], user->id, leg, request);
	mem_deref(user);
}

static bool is_wanted(const struct presence *wanted, const struct enrolment *enrolment)
{
	for (size_t i = 0; i < wanted->count; i++) {
		if (str_cmp(wanted->entries[i].subject, enrolment->subject) == 0 &&
		    str_cmp(wanted->entries[i].tuple, enrolment->client_id) == 0)
			return true;
	}
	return false;
}

/* The document is the client's whole set. What does not fit is left out, and `*trimmed` says so. */
static int adopt(const struct presence *wanted, const struct user *user, struct enrolment each,
		 bool *trimmed)
{
	const struct enrolment_rules *rules = served[wanted->kind].rules;
	struct presence *status = NULL;
	int err = enrolments_read(&status, wanted->kind, user->id);

	each.take_over = wanted->take_over && user->may[RIGHT_TAKE_OVER_ALIAS];
	for (size_t i = 0; !err && i < status->count; i++) {
		each.subject = status->entries[i].subject;
		if (!is_wanted(wanted, &each))
			err = store_withdraw(&each);
	}
	for (size_t i = 0; !err && i < wanted->count; i++) {
		if (str_cmp(wanted->entries[i].tuple, each.client_id) != 0)
			continue;
		each.subject = wanted->entries[i].subject;
		err = rules->limit ? store_has_room_for(&each, rules->limit(user)) : 0;
		if (!err)
			err = store_enrol(&each, false);
		*trimmed |= err == E2BIG;
		err = err == E2BIG ? 0 : err;
	}
	mem_deref(status);
	return err;
}

/* ENOENT if its entity tag is unknown. With no client named, it speaks for all the user's. */
static int publish(const struct message *request, const struct user *user, struct message *response)
{
	const struct presence *wanted = request->presence;
	struct enrolment all = {kind_of(request), user->id,
				.request_id = wanted ? wanted->request_id : NULL};
	char *publisher = NULL;
	bool trimmed = false;
	int err = request->entity_tag ? store_publisher(&publisher, &all, request->entity_tag) : 0;

	all.client_id = publisher;
	if (!err && publisher)
		err = store_put_publication(&all, NULL);
	if (wanted && wanted->tuple)
		all.client_id = wanted->tuple;
	else if (!str_isset(publisher))
		all.client_id = info_get(request->info, INFO_CLIENT_ID);

	if (!err && all.client_id && str_cmp(request->asserted_identity, user->sip_uri) == 0)
		err = bindings_name_sender(request, user, all.client_id);
	if (!err && !request->expires)
		err = store_withdraw(&all);
	else if (!err && wanted)
		err = adopt(wanted, user, all, &trimmed);
	all.client_id = all.client_id ? all.client_id : "";
	if (!err)
		err = store_put_publication(&all, request->expires ? response->entity_tag : NULL);
	if (trimmed && all.kind == ABOUT_GROUPS)
		response->warnings.code = WARN_TOO_MANY_AFFILIATIONS;
	mem_deref(publisher);
	return err;
}

static void take_admitted_publish(struct leg *leg, const struct message *request,
				  const struct user *user)
{
	const struct presence *wanted = request->presence;
	struct message *response = enrolment_accepted(kind_of(request), request->expires);

	/* A document about someone else is ignored, after the 200. */
	if (!response || (wanted && str_cmp(wanted->entity, user->id) != 0)) {
		leg_close_with(&leg, response);
		return;
	}

	int err = store_write_begin();

	err = store_write_end(err ? err : publish(request, user, response));
	if (err) {
		mem_deref(response);
		response = err == ENOENT ? message_ending(412, "unknown-entity-tag")
					 : message_for_error(err);
	}
	leg_close_with(&leg, response);
	if (!err && (wanted || !request->expires))
		enrolments_changed(kind_of(request), user->id, wanted ? wanted->request_id : NULL);
}

static void pass_to_users_server(struct leg *leg, const struct message *request,
				 const struct user *sender)
{
	struct message *vouched = participation_vouch(request, sender);

	request_relay(leg, vouched, SERVICE_TERMINATING, info_get(request->info, INFO_REQUEST_URI));
	mem_deref(vouched);
}

static void take_publish(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, served[kind_of(request)].rules->publish, leg, request) &&
	    !refused_as_too_brief(leg, request)) {
		if (is_about_sender(&admission))
			take_admitted_publish(leg, request, admission.user);
		else
			pass_to_users_server(leg, request, admission.user);
	}
	admission_clear(&admission);
}

/* From someone who has the right to enrol others, or from a subject's owner. */
static void serve_publish(struct leg *leg, const struct message *request)
{
	const struct enrolment_rules *rules = served[kind_of(request)].rules;
	struct user *user = find_user(leg, request);

	if (user && info_get(request->info, INFO_CALLING_GROUP_ID) && !request->expires)
		rules->take_revocation(leg, request);
	else if (user && user_is_logged_on(user))
		leg_close_with(&leg, message_ending(404, "not-logged-on"));
	else if (user && !refused_as_too_brief(leg, request))
		take_admitted_publish(leg, request, user);
	mem_deref(user);
}

static int list_users(struct uri_list **users, const char *after, const void *rules)
{
	return store_enrolled_users(users, ((const struct enrolment_rules *)rules)->kind, after);
}

/* Also catches those who logged off while the module was off. */
static int review_user(const char *id, const void *arg)
{
	const struct enrolment_rules *rules = arg;
	struct user *user = NULL;
	int err = store_user_by_id(&user, id);

	if (!err)
		err = user_is_logged_on(user);
	if (err == ENOENT) {
		err = store_withdraw(&(struct enrolment){rules->kind, id});
		owner_updates_send_soon();
	} else if (!err && rules->review) {
		err = rules->review(user);
	}
	mem_deref(user);
	return err;
}

static void start_reviews(void)
{
	for (enum presence_kind kind = 0; kind < PRESENCE_KINDS; kind++) {
		if (served[kind].rules)
			review_start(&served[kind].review, 0);
	}
}

static void on_device_gone(const struct binding *binding, bool was_last)
{
	for (enum presence_kind kind = 0; kind < PRESENCE_KINDS; kind++) {
		struct enrolment all = {kind, binding->user, was_last ? NULL : binding->client_id};

		if (served[kind].rules &&
		    (store_withdraw(&all) || store_put_publication(&all, NULL)))
			start_reviews();
	}
	owner_updates_send_soon();
}

/* Its next request may be a call to a group that it is affiliated to implicitly. */
static int on_logged_on(const struct user *user, const char *client_id)
{
	(void)user;
	(void)client_id;
	owner_updates_send_at_once();
	return 0;
}

static bool is_about_aliases(const struct message *request)
{
	return kind_of(request) == ABOUT_ALIASES;
}

static bool is_about_groups(const struct message *request)
{
	return kind_of(request) == ABOUT_GROUPS;
}

int enrolments_serve(const struct enrolment_rules *rules)
{
	static struct binding_observer observer = {.on_device_gone = on_device_gone,
						   .on_profiles_edited = start_reviews,
						   .on_logged_on = on_logged_on};
	struct served *ours = &served[rules->kind];

	ours->rules = rules;
	ours->publish = (struct request_type){
		.method = METHOD_PUBLISH,
		.event = PRESENCE_EVENT,
		.claims = rules->kind == ABOUT_ALIASES ? is_about_aliases : is_about_groups,
		.roles[SERVICE_ORIGINATING] = take_publish,
		.roles[SERVICE_CONTROLLING] = rules->owner_take_publish,
		.roles[SERVICE_TERMINATING] = rules->take_revocation ? serve_publish : NULL,
	};
	ours->subscribe = (struct request_type){
		.method = METHOD_SUBSCRIBE,
		.event = PRESENCE_EVENT,
		.claims = ours->publish.claims,
		.roles[SERVICE_ORIGINATING] = take_subscribe,
		.roles[SERVICE_CONTROLLING] = rules->owner_take_subscribe,
		.roles[SERVICE_TERMINATING] = serve_subscribe,
	};
	ours->review = (struct review){list_users, review_user, rules};
	request_type_add(&ours->publish);
	request_type_add(&ours->subscribe);
	if (!observer.le.list)
		bindings_observe(&observer);
	owner_updates_open(rules);
	return FIRST_ERROR(clause_add(rules->publish), clause_add(rules->subscribe));
}

void enrolments_close(void)
{
	owner_updates_close();
	for (enum presence_kind kind = 0; kind < PRESENCE_KINDS; kind++)
		review_stop(&served[kind].review);
}
