/* TS 24.379 9A.2.2.2: a user's aliases, at the user's participating function. */
#include "functional_alias.h"
#include "store/aliases.h"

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

static const struct clause publish_clause = {"9A.2.2.2.3", publish_steps};
static const struct clause subscribe_clause = {"9A.2.2.2.4", subscribe_steps};

static bool may_activate_aliases(struct admission *admission)
{
	const struct presence *wanted = admission->request->presence;
	int err = 0;

	for (size_t i = 0; wanted && admission->request->expires && i < wanted->count && !err; i++)
		err = store_profile_has_alias(admission->user->profile, wanted->entries[i].subject);
	return admission_found(admission, err);
}

static bool may_query_aliases(struct admission *admission)
{
	return is_about_sender(admission) || admission->user->may[RIGHT_QUERY_ALIASES];
}

const struct check participating_checks[] = {
	{"may_activate_aliases", may_activate_aliases},
	{"may_query_aliases", may_query_aliases},
	{0},
};

static int review_entries(const struct user *user)
{
	struct presence *status = NULL;
	bool changed = false;
	int err = enrolments_read(&status, ABOUT_ALIASES, user->id);

	for (size_t i = 0; !err && i < status->count; i++) {
		const struct presence_entry *entry = &status->entries[i];

		err = store_profile_has_alias(user->profile, entry->subject);
		changed |= err == ENOENT;
		if (err == ENOENT)
			err = store_withdraw(
				&(struct enrolment){ABOUT_ALIASES, user->id, NULL, entry->subject});
		else if (entry->status == PRESENCE_ACTIVATED)
			holders_follow(entry->subject, false);
	}
	if (changed)
		enrolments_changed(ABOUT_ALIASES, user->id, NULL);
	mem_deref(status);
	return err;
}

static void on_granted(const char *alias)
{
	holders_follow(alias, true);
}

const struct enrolment_rules activation_rules = {
	.kind = ABOUT_ALIASES,
	.publish = &publish_clause,
	.subscribe = &subscribe_clause,
	.to_watch_others = RIGHT_QUERY_ALIASES,
	.owner_take_publish = owner_take_publish,
	.owner_take_subscribe = owner_take_subscribe,
	.on_granted = on_granted,
	.review = review_entries,
};
