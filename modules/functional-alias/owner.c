/* TS 24.379 9A.2.2.3: the server that owns an alias. */
#include "base/clock.h"
#include "base/log.h"
#include "functional_alias.h"
#include "store/aliases.h"
#include "store/bindings.h"
#include "store/store.h"

enum {
	HOLDERS_MAX = 128 /* as many as a first-to-answer call rings */
};

/* `*holders` is the caller's to release, also on failure. */
static int list_holders(struct presence **holders, const char *alias)
{
	int err = presence_alloc(holders, ABOUT_ALIASES, alias, NULL);

	return err ? err : store_holders(*holders);
}

static int describe(struct message *notice, const char *alias)
{
	return list_holders(&notice->presence, alias);
}

static const struct topic holders_topic = {describe};

void owner_take_subscribe(struct leg *leg, const struct message *request)
{
	const char *alias = info_get(request->info, INFO_REQUEST_URI);

	if (alias)
		watchers_add(&holders_topic, alias, leg, request);
	else
		leg_close_with(&leg, message_ending(403, "no-alias-named"));
}

/* ENOENT if not. A user whom only another server knows has been checked there. */
static int may_hold(const char *id, const char *alias)
{
	struct user *user = NULL;
	int err = store_user_by_id(&user, id);

	err = err == ENOENT ? 0 : err ? err : store_profile_has_alias(user->profile, alias);
	mem_deref(user);
	return err;
}

static int release(const char *alias, const char *user, const char *cause)
{
	log_line(LOG_INFO, "alias-released alias=%s user=%s cause=%s", alias, user, cause);
	return store_delete_holder(alias, user);
}

static const struct presence_entry *find_holder(const struct presence *holders, const char *user)
{
	for (size_t i = 0; i < holders->count; i++) {
		if (str_cmp(holders->entries[i].tuple, user) == 0)
			return &holders->entries[i];
	}
	return NULL;
}

static struct message *refuse_at_limit(const char *alias, const char *user, bool could_take_over)
{
	struct message *refusal = message_ending(403, "alias-has-all-its-holders");

	if (refusal && could_take_over &&
	    (presence_alloc(&refusal->presence, ABOUT_ALIASES, alias, NULL) ||
	     presence_add(refusal->presence, user, alias, PRESENCE_TAKE_OVER_POSSIBLE, 0)))
		return mem_deref(refusal);
	return refusal;
}

static int activate(struct message **response, const struct presence *holders, const char *user,
		    bool takes_over)
{
	const struct presence_entry *held = find_holder(holders, user);
	const char *alias = holders->entity;
	int64_t now = clock_wall_ms();
	struct alias_rules rules;
	int err = store_alias_rules(&rules, alias);

	if (!err)
		err = may_hold(user, alias);
	if (err)
		return err;
	size_t limit = MIN(rules.max_holders, (uint32_t)HOLDERS_MAX);
	bool could_take_over = rules.allows_take_over && limit;
	if (held) {
		*response = enrolment_accepted(ABOUT_ALIASES,
					       (uint32_t)MIN((held->expires_at - now + 999) / 1000,
							     (int64_t)EXPIRES_NEVER));
	} else if (holders->count >= limit && !(takes_over && could_take_over)) {
		*response = refuse_at_limit(alias, user, could_take_over);
	} else {
		/* Those who have held it longest give way. */
		for (size_t count = holders->count; count >= limit && !err; count--)
			err = release(alias, holders->entries[count - 1].tuple, "taken-over");
		if (!err)
			err = store_put_holder(alias, user, now + rules.lifetime * 1000LL);
		if (!err)
			log_line(LOG_INFO, "alias-activated alias=%s user=%s", alias, user);
		*response = enrolment_accepted(ABOUT_ALIASES, rules.lifetime);
	}
	return err;
}

static int change(struct message **response, const struct message *request, const char *alias,
		  const char *user)
{
	struct presence *holders = NULL;
	int err = list_holders(&holders, alias);

	if (!err && request->expires) {
		err = activate(response, holders, user, request->presence->take_over);
	} else if (!err) {
		err = find_holder(holders, user) ? release(alias, user, "deactivated") : 0;
		*response = enrolment_accepted(ABOUT_ALIASES, 0);
	}
	mem_deref(holders);
	return err;
}

void owner_take_publish(struct leg *leg, const struct message *request)
{
	const char *alias = info_get(request->info, INFO_REQUEST_URI);
	const char *user = info_get(request->info, INFO_CALLING_USER_ID);
	struct message *response = NULL;

	if (enrolment_refused_as_malformed(leg, request))
		return;
	int err = store_write_begin();
	err = store_write_end(err ? err : change(&response, request, alias, user));
	if (err) {
		mem_deref(response);
		response = err == ENOENT ? message_ending(403, "no-such-alias-for-this-user")
					 : message_for_error(err);
	}
	if (response && response->status < 300)
		watchers_notify(&holders_topic, alias, NULL);
	leg_close_with(&leg, response);
}

bool owner_end_expired(void)
{
	struct uri_list *aliases = NULL;
	bool more =
		!store_delete_expired_holders(&aliases) && uri_list_length(aliases) == STORE_BATCH;

	for (size_t i = 0; aliases && i < aliases->count; i++) {
		log_line(LOG_INFO, "alias-released alias=%s cause=expired", aliases->uris[i]);
		watchers_notify(&holders_topic, aliases->uris[i], NULL);
	}
	mem_deref(aliases);
	return more;
}

int owner_review(const char *alias, const void *unused)
{
	struct presence *holders = NULL;
	struct alias_rules rules;
	bool changed = false;
	int exists = store_alias_rules(&rules, alias);
	int err = list_holders(&holders, alias);

	(void)unused;
	for (size_t i = 0; !err && i < holders->count; i++) {
		err = exists ? exists : may_hold(holders->entries[i].tuple, alias);
		changed |= err == ENOENT;
		if (err == ENOENT)
			err = release(alias, holders->entries[i].tuple, "right-removed");
	}
	if (changed)
		watchers_notify(&holders_topic, alias, NULL);
	mem_deref(holders);
	return err;
}
