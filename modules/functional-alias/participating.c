/* TS 24.379 9A.2.2.2: a user's aliases, at the user's participating function. */
#include "base/text.h"
#include "call/request_relay.h"
#include "functional_alias.h"
#include "store/activations.h"
#include "store/aliases.h"
#include "store/bindings.h"
#include "store/store.h"

/* clang-format off */
static const struct step publish_steps[] = {
	{"sender", "caller_is_bound",      404, WARN_USER_UNKNOWN},
	{"user",   "is_about_sender",      403, WARN_NONE},
	{"list",   "may_activate_aliases", 403, WARN_ALIAS_NOT_ALLOWED},
	{0},
};

static const struct step subscribe_steps[] = {
	{"sender", "caller_is_bound",      404, WARN_USER_UNKNOWN},
	{"user",   "may_query_aliases",    403, WARN_NONE},
	{0},
};
/* clang-format on */

const struct clause publish_clause = {"9A.2.2.2.3", publish_steps};
const struct clause subscribe_clause = {"9A.2.2.2.4", subscribe_steps};

static bool is_about_sender(struct admission *admission)
{
	const char *user = info_get(admission->request->info, INFO_REQUEST_URI);

	return !user || str_cmp(user, admission->user->id) == 0;
}

static bool may_activate_aliases(struct admission *admission)
{
	const struct presence *wanted = admission->request->presence;
	int err = 0;

	for (size_t i = 0; wanted && admission->request->expires && i < wanted->count && !err; i++)
		err = store_profile_has_alias(admission->user->profile, wanted->entries[i].alias);
	return admission_found(admission, err);
}

static bool may_query_aliases(struct admission *admission)
{
	return is_about_sender(admission) || admission->user->may[RIGHT_QUERY_ALIASES];
}

const struct check participating_checks[] = {
	{"is_about_sender", is_about_sender},
	{"may_activate_aliases", may_activate_aliases},
	{"may_query_aliases", may_query_aliases},
	{0},
};

/* `*status` is the caller's to release, also on failure. */
static int read_status(struct presence **status, const char *user)
{
	int err = presence_alloc(status, user, NULL);

	return err ? err : store_activations(*status);
}

static int describe(struct message *notice, const char *user)
{
	return read_status(&notice->presence, user) |
	       message_set_info(notice, INFO_REQUEST_URI, user);
}

static const struct topic status_topic = {describe};

void user_status_changed(const char *user, char *request_id)
{
	watchers_notify(&status_topic, user, request_id);
}

void participating_take_subscribe(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &subscribe_clause, leg, request)) {
		const struct user *subscriber = admission.user;
		bool is_own = is_about_sender(&admission);
		const char *user =
			is_own ? subscriber->id : info_get(request->info, INFO_REQUEST_URI);
		struct message *outgoing = request_about(METHOD_SUBSCRIBE, user, subscriber->id,
							 request->expires ? EXPIRES_NEVER : 0);

		request_relay_subscription(leg, outgoing, subscriber,
					   is_own ? RIGHT_COUNT : RIGHT_QUERY_ALIASES,
					   SERVICE_TERMINATING, is_own ? NULL : user);
		mem_deref(outgoing);
	}
	admission_clear(&admission);
}

void participating_serve_subscribe(struct leg *leg, const struct message *request)
{
	const char *id = info_get(request->info, INFO_REQUEST_URI);
	struct user *user = NULL;
	int err = store_user_by_id(&user, id);

	if (err)
		leg_close_with(&leg, err == ENOENT ? message_ending(404, "no-such-user")
						   : message_for_error(err));
	else
		watchers_add(&status_topic, id, leg, request);
	mem_deref(user);
}

static bool is_wanted(const struct presence *wanted, const char *client_id, const char *alias)
{
	for (size_t i = 0; i < wanted->count; i++) {
		if (str_cmp(wanted->entries[i].alias, alias) == 0 &&
		    str_cmp(wanted->entries[i].tuple, client_id) == 0)
			return true;
	}
	return false;
}

/* The document is the client's whole set. What does not fit is left out. */
static int adopt(const struct presence *wanted, const struct user *user, const char *client_id)
{
	bool takes_over = wanted->take_over && user->may[RIGHT_TAKE_OVER_ALIAS];
	struct presence *status = NULL;
	int err = read_status(&status, user->id);

	for (size_t i = 0; !err && i < status->count; i++) {
		const char *alias = status->entries[i].alias;

		if (!is_wanted(wanted, client_id, alias))
			err = store_deactivate(user->id, client_id, alias, wanted->request_id);
	}
	for (size_t i = 0; !err && i < wanted->count; i++) {
		if (str_cmp(wanted->entries[i].tuple, client_id) == 0)
			err = store_activate(user->id, client_id, wanted->entries[i].alias,
					     takes_over, wanted->request_id);
	}
	mem_deref(status);
	return err == E2BIG ? 0 : err;
}

/* ENOENT if its entity tag is unknown. With no client named, it speaks for all the user's. */
static int publish(const struct message *request, const struct user *user, const char *new_tag)
{
	const struct presence *wanted = request->presence;
	char *publisher = NULL;
	int err = request->entity_tag
			  ? store_alias_publisher(&publisher, user->id, request->entity_tag)
			  : 0;
	const char *client_id = wanted && wanted->tuple ? wanted->tuple
				: str_isset(publisher)	? publisher
							: info_get(request->info, INFO_CLIENT_ID);

	if (!err && publisher)
		err = store_put_alias_publication(user->id, publisher, NULL);
	if (!err && !request->expires)
		err = store_deactivate(user->id, client_id, NULL,
				       wanted ? wanted->request_id : NULL);
	else if (!err && wanted)
		err = adopt(wanted, user, client_id);
	if (!err)
		err = store_put_alias_publication(user->id, client_id ? client_id : "",
						  request->expires ? new_tag : NULL);
	mem_deref(publisher);
	return err;
}

static void take_admitted_publish(struct leg *leg, const struct message *request,
				  const struct user *user)
{
	const struct presence *wanted = request->presence;
	struct message *response = publication_accepted(request->expires);

	/* A document about someone else is ignored, after the 200. */
	if (!response || (wanted && str_cmp(wanted->entity, user->id) != 0)) {
		leg_close_with(&leg, response);
		return;
	}
	int err = store_write_begin();
	err = store_write_end(err ? err : publish(request, user, response->entity_tag));
	if (err) {
		mem_deref(response);
		response = err == ENOENT ? message_ending(412, "unknown-entity-tag")
					 : message_for_error(err);
	}
	leg_close_with(&leg, response);
	if (!err && (wanted || !request->expires)) {
		user_status_changed(user->id, wanted ? wanted->request_id : NULL);
		wishes_send_soon();
	}
}

void participating_take_publish(struct leg *leg, const struct message *request)
{
	struct admission admission;

	if (request_admits(&admission, &publish_clause, leg, request) &&
	    !refused_as_too_brief(leg, request))
		take_admitted_publish(leg, request, admission.user);
	admission_clear(&admission);
}

static int review_entries(const struct user *user)
{
	struct presence *status = NULL;
	bool changed = false;
	int err = read_status(&status, user->id);

	for (size_t i = 0; !err && i < status->count; i++) {
		const struct presence_entry *entry = &status->entries[i];

		err = store_profile_has_alias(user->profile, entry->alias);
		changed |= err == ENOENT;
		if (err == ENOENT)
			err = store_deactivate(user->id, NULL, entry->alias, NULL);
		else if (entry->status == PRESENCE_ACTIVATED)
			holders_follow(entry->alias, false);
	}
	if (changed)
		user_status_changed(user->id, NULL);
	mem_deref(status);
	return err;
}

/* Also catches those who logged off while this module was off. */
int participating_review(const char *id)
{
	struct user *user = NULL;
	int err = store_user_by_id(&user, id);

	if (!err)
		err = store_is_bound(user->id, user->sip_uri);
	if (err == ENOENT)
		err = store_deactivate(id, NULL, NULL, NULL);
	else if (!err)
		err = review_entries(user);
	mem_deref(user);
	return err;
}
