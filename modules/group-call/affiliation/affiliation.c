/* TS 24.379 9.2.2.2: a user's groups, at the user's participating function. */
#include "affiliation.h"
#include "../emergency/emergency.h"
#include "../participating/participating.h"
#include "base/clock.h"
#include "base/errors.h"
#include "base/identity.h"
#include "base/text.h"
#include "call/bindings.h"
#include "store/groups.h"
#include "store/store.h"

/* clang-format off */
static const struct step publish_steps[] = {
	{"sender", "caller_is_bound",        404, WARN_USER_UNKNOWN},
	{"user",   "may_affiliate_user",     403, WARN_NONE},
	{0},
};

static const struct step subscribe_steps[] = {
	{"sender", "caller_is_bound",        404, WARN_USER_UNKNOWN},
	{"user",   "may_query_affiliations", 403, WARN_NONE},
	{0},
};
/* clang-format on */

static const struct clause publish_clause = {"9.2.2.2.3", publish_steps};
static const struct clause subscribe_clause = {"9.2.2.2.4", subscribe_steps};

/* Requests that overlap share one. */
struct implicit {
	struct le le;
	char *user;
	char *client_id;
	char *group;
	bool is_confirmed;
};

static struct list unconfirmed;

static bool may_affiliate_user(struct admission *admission)
{
	return is_about_sender(admission) || admission->user->may[RIGHT_AFFILIATE_OTHERS];
}

static bool may_query_affiliations(struct admission *admission)
{
	return is_about_sender(admission) || admission->user->may[RIGHT_QUERY_AFFILIATIONS];
}

/* 9.2.2.2.12. An ordinary prearranged call affiliates nobody. */
static bool affiliates(const struct message *request, const struct user *user)
{
	const struct shown_session *session = session_of(request);
	const char *group = session_group(request);

	if (request->method == METHOD_MESSAGE)
		return act_is_asked(request, RAISE_ALERT) &&
		       act_is_in_profile(user, group, RAISE_ALERT);
	return (session ? session->type
			: session_type_find(info_get(request->info, INFO_SESSION_TYPE))) ==
		       &chat_type ||
	       (act_is_asked(request, DECLARE_EMERGENCY) &&
		act_is_in_profile(user, group, DECLARE_EMERGENCY)) ||
	       (act_is_asked(request, DECLARE_PERIL) &&
		act_is_in_profile(user, group, DECLARE_PERIL));
}

static bool has_room_for_affiliation(struct admission *admission)
{
	const struct user *user = admission->user;
	struct enrolment wanted = {ABOUT_GROUPS, user->id, NULL, session_group(admission->request)};

	if (user->max_affiliations == NO_LIMIT || !affiliates(admission->request, user))
		return true;

	int err = store_has_room_for(&wanted, user->max_affiliations);

	return err != E2BIG && admission_found(admission, err);
}

static const struct check checks[] = {
	{"may_affiliate_user", may_affiliate_user},
	{"may_query_affiliations", may_query_affiliations},
	{"has_room_for_affiliation", has_room_for_affiliation},
	{0},
};

static uint32_t limit_of(const struct user *user)
{
	return user->max_affiliations;
}

/* The group's server has ended the affiliation, because the user is a member no longer. */
static void take_revocation(struct leg *leg, const struct message *request)
{
	const char *user = info_get(request->info, INFO_REQUEST_URI);
	struct enrolment ended = {ABOUT_GROUPS, user, NULL,
				  info_get(request->info, INFO_CALLING_GROUP_ID)};
	int err = store_write_begin();

	err = store_write_end(err ? err : store_drop_enrolment(&ended));
	leg_close_with(&leg, err ? message_for_error(err) : enrolment_accepted(ABOUT_GROUPS, 0));
	if (!err)
		enrolments_changed(ABOUT_GROUPS, user, NULL);
}

static const struct enrolment_rules rules = {
	.kind = ABOUT_GROUPS,
	.publish = &publish_clause,
	.subscribe = &subscribe_clause,
	.to_watch_others = RIGHT_QUERY_AFFILIATIONS,
	.outlasts_outages = true,
	.owner_take_publish = members_take_publish,
	.owner_take_subscribe = clients_take_subscribe,
	.take_revocation = take_revocation,
	.limit = limit_of,
};

int affiliation_open(void)
{
	return FIRST_ERROR(checks_add(checks), enrolments_serve(&rules));
}

/* The groups that it has already are asked for again, since that is what brings late entry. */
int affiliation_log_on(const struct user *user, const char *client_id)
{
	struct enrolment each = {ABOUT_GROUPS, user->id, client_id};
	struct uri_list *groups = NULL;
	int err = store_enrol_again(&each);

	if (!err)
		err = store_implicit_groups(&groups, user->id);
	for (size_t i = 0; !err && groups && i < groups->count; i++) {
		each.subject = groups->uris[i];
		err = store_has_room_for(&each, user->max_affiliations);
		if (!err)
			err = store_enrol(&each, false);
		err = err == E2BIG ? 0 : err;
	}
	if (!err)
		enrolments_changed(ABOUT_GROUPS, user->id, NULL);
	mem_deref(groups);
	return err;
}

/* Affiliating counts as affiliated. */
static bool lists(const struct presence *status, const char *client_id, const char *group)
{
	for (const struct presence_entry *entry = status->entries;
	     entry < status->entries + status->count; entry++) {
		if (entry->status != PRESENCE_DEACTIVATING && str_cmp(entry->subject, group) == 0 &&
		    str_cmp(entry->tuple, client_id) == 0)
			return true;
	}
	return false;
}

int affiliation_choose_devices(struct list *devices, const char *user, const char *group)
{
	struct presence *status = NULL;
	bool some_are = false;
	struct le *le;

	if (devices->head == devices->tail)
		return 0;

	int err = enrolments_read(&status, ABOUT_GROUPS, user);

	for (le = devices->head; le && !err; le = le->next)
		some_are |= lists(status, ((const struct binding *)le->data)->client_id, group);
	for (le = devices->head; le && some_are;) {
		struct binding *device = le->data;

		le = le->next;
		if (!lists(status, device->client_id, group))
			mem_deref(device);
	}
	mem_deref(status);
	return err;
}

static struct enrolment enrolment_of(const struct implicit *implicit)
{
	return (struct enrolment){ABOUT_GROUPS, implicit->user, implicit->client_id,
				  implicit->group};
}

static void implicit_destroy(void *arg)
{
	struct implicit *implicit = arg;
	struct enrolment refused = enrolment_of(implicit);

	list_unlink(&implicit->le);
	if (!implicit->is_confirmed) {
		int err = store_write_begin();

		store_write_end(err ? err : store_withdraw(&refused));
		enrolments_changed(ABOUT_GROUPS, implicit->user, NULL);
	}
	mem_deref(implicit->user);
	mem_deref(implicit->client_id);
	mem_deref(implicit->group);
}

static int name_client(char **client_id, const struct message *request, const struct user *user)
{
	const char *named = info_get(request->info, INFO_CLIENT_ID);
	struct list sender = LIST_INIT;

	if (!named || str_len(named) > IDENTITY_MAX) {
		bindings_of_sender(&sender, request, user);
		named = sender.head ? ((const struct binding *)sender.head->data)->client_id
				    : user->sip_uri;
	}

	int err = str_dup(client_id, named);

	list_flush(&sender);
	return err;
}

static bool is_like(struct le *le, void *arg)
{
	const struct implicit *a = le->data;
	const struct implicit *b = arg;

	return !str_cmp(a->user, b->user) && !str_cmp(a->client_id, b->client_id) &&
	       !str_cmp(a->group, b->group);
}

int affiliation_imply(struct implicit **result, const struct message *request,
		      const struct user *user)
{
	struct presence *status = NULL;

	*result = NULL;
	if (!affiliates(request, user))
		return 0;

	struct implicit *implicit = mem_zalloc(sizeof(*implicit), implicit_destroy);

	if (!implicit)
		return ENOMEM;
	implicit->is_confirmed = true; /* until there is something to withdraw */
	implicit->user = mem_ref(user->id);

	int err = FIRST_ERROR(str_dup(&implicit->group, session_group(request)),
			      name_client(&implicit->client_id, request, user));
	struct enrolment wanted = enrolment_of(implicit);

	if (!err)
		*result = mem_ref(list_ledata(list_apply(&unconfirmed, true, is_like, implicit)));
	if (!err)
		err = enrolments_read(&status, ABOUT_GROUPS, user->id);
	if (!err && !*result && !lists(status, implicit->client_id, implicit->group)) {
		err = store_write_begin();
		err = store_write_end(err ? err : store_enrol(&wanted, true));
		implicit->is_confirmed = err != 0;
		*result = err ? NULL : mem_ref(implicit);
	}
	if (*result == implicit) {
		list_append(&unconfirmed, &implicit->le, implicit);
		enrolments_changed(ABOUT_GROUPS, user->id, NULL);
	}
	mem_deref(implicit);
	mem_deref(status);
	return err == E2BIG ? 0 : err;
}

void affiliation_confirm(struct implicit *implicit, const char *group)
{
	if (!implicit || implicit->is_confirmed)
		return;

	struct owner_update granted = {.kind = ABOUT_GROUPS,
				       .user = implicit->user,
				       .subject = implicit->group,
				       .wanted = true};
	struct enrolment other = {ABOUT_GROUPS, implicit->user, implicit->client_id, group};
	int err = store_write_begin();

	/* If this fails, the group's server is asked by PUBLISH before long. */
	implicit->is_confirmed = !group || str_cmp(group, implicit->group) == 0;
	if (!err && implicit->is_confirmed)
		err = store_update_settled(&granted, PRESENCE_ACTIVATED,
					   clock_wall_ms() + EXPIRES_NEVER * 1000LL);
	else if (!err)
		err = store_enrol(&other, false);
	store_write_end(err);
	list_unlink(&implicit->le);
	enrolments_changed(ABOUT_GROUPS, implicit->user, NULL);
}
