#include "call/bindings.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text.h"
#include "call/tokens.h"
#include "sip/dialog.h"
#include "sip/sip_core.h"
#include "sip/trust.h"
#include "store/registrations.h"
#include "store/store.h"

enum {
	TICK_MS = 1000,
	DOUBT_MS = 1000, /* in which a device that has only moved may show that by itself */
	SETTINGS_OUTLIVE_MS = 3600 * 1000, /* so that a lapse of coverage does not lose them */
};

const char *const binding_cause_names[] = {
	[BINDING_LOGGED_OFF] = "logged-off",
	[BINDING_DEREGISTERED] = "deregistered",
	[BINDING_EXPIRED] = "expired",
	[BINDING_DISPLACED] = "displaced",
	[BINDING_USER_REMOVED] = "user-removed",
	[BINDING_BLOCKED] = "blocked",
	[BINDING_PASSWORD_CHANGED] = "password-changed",
};

token_verifier *verify_token;

static struct list observers;
static struct tmr tick;
static bool reviewing;
static struct binding *reviewed; /* the last one that the review has passed */

void bindings_observe(struct binding_observer *observer)
{
	list_append(&observers, &observer->le, observer);
}

int user_behind(struct user **user, const char *sip_uri)
{
	struct list bindings = LIST_INIT;
	int err = verify_token ? store_bindings_of_sip_uri(&bindings, sip_uri) : 0;
	const struct binding *binding = list_ledata(bindings.head);

	if (!err)
		err = binding ? store_user_by_id(user, binding->user)
			      : store_user_by_sip_uri(user, sip_uri);
	if (!err && binding)
		SHARE((*user)->sip_uri, binding->sip_uri);
	list_flush(&bindings);
	return err;
}

bool is_a_users_identity(const char *sip_uri)
{
	struct user *user = NULL;
	bool found = !user_behind(&user, sip_uri);

	mem_deref(user);
	return found;
}

int user_is_logged_on(const struct user *user)
{
	if (user->is_blocked)
		return ENOENT;
	return store_is_bound(user->id, verify_token ? NULL : user->sip_uri);
}

bool binding_holds(const struct binding *binding, const struct user *user)
{
	if (user->is_blocked)
		return false;
	return verify_token ? binding->by_token : str_cmp(binding->sip_uri, user->sip_uri) == 0;
}

static void log_binding(const char *event, const struct binding *binding, const char *key,
			const char *value)
{
	struct pl client;

	pl_set_str(&client, binding->client_id);
	log_line(LOG_INFO, "%s user=%s client=%H via=%H %s=%s", event, binding->user, log_quote,
		 &client, hop_print, &binding->flow.peer, key, value);
}

int binding_end(const struct binding *binding, enum binding_cause cause)
{
	bool may_return = cause == BINDING_DEREGISTERED || cause == BINDING_EXPIRED;
	struct list others = LIST_INIT;
	int err = store_delete_binding(binding,
				       may_return ? clock_wall_ms() + SETTINGS_OUTLIVE_MS : 0);

	if (!err)
		err = store_bindings_of_user(&others, binding->user);
	if (!err)
		log_binding("logged-off", binding, "cause", binding_cause_names[cause]);
	for (struct le *le = observers.head; le && !err; le = le->next) {
		const struct binding_observer *observer = le->data;

		if (observer->on_device_gone)
			observer->on_device_gone(binding, list_isempty(&others));
		if (observer->on_user_gone && list_isempty(&others))
			observer->on_user_gone(binding->user, cause);
		if (observer->on_password_changed && cause == BINDING_PASSWORD_CHANGED)
			observer->on_password_changed(binding->user);
	}
	list_flush(&others);
	return err;
}

static struct binding *find_client(const struct list *bindings, const char *client_id)
{
	struct le *le;

	LIST_FOREACH (bindings, le) {
		if (str_cmp(((struct binding *)le->data)->client_id, client_id) == 0)
			return le->data;
	}
	return NULL;
}

static void move_calls(const struct binding *binding, const struct flow *flow)
{
	if (!hop_equal(&binding->flow.peer, &flow->peer) &&
	    !settings_trusted_peer(&binding->flow.peer.address)) {
		dialogs_move(binding->sip_uri, &binding->flow.peer, flow);
		sip_legs_follow(binding->sip_uri);
	}
}

int binding_renew(struct binding *binding, const struct flow *flow, int64_t expires_at)
{
	move_calls(binding, flow);
	binding->flow = *flow;
	binding->expires_at = expires_at;
	return store_put_binding(binding);
}

int bindings_tell_log_on(const struct user *user, const char *client_id)
{
	int err = 0;

	for (struct le *le = observers.head; le && !err; le = le->next) {
		const struct binding_observer *observer = le->data;

		if (observer->on_logged_on)
			err = observer->on_logged_on(user, client_id);
	}
	return err;
}

/* A SIP identity has one user at a time: the next shift takes the radio over. */
static int displace_other_users(const struct binding *wanted)
{
	struct list bindings = LIST_INIT;
	int err = store_bindings_of_sip_uri(&bindings, wanted->sip_uri);

	for (struct le *le = bindings.head; le && !err; le = le->next) {
		if (str_cmp(((const struct binding *)le->data)->user, wanted->user) != 0)
			err = binding_end(le->data, BINDING_DISPLACED);
	}
	list_flush(&bindings);
	return err;
}

int binding_make(const struct user *user, const struct binding *wanted, size_t *devices)
{
	struct list bindings = LIST_INIT;
	struct binding binding = *wanted;
	int err = store_bindings_of_user(&bindings, user->id);
	const struct binding *existing = find_client(&bindings, wanted->client_id);
	size_t others = list_count(&bindings) - (existing != NULL);

	/* A REGISTER does not cut short what a PUBLISH was granted. */
	if (existing && !existing->by_register && wanted->by_register &&
	    existing->expires_at > wanted->expires_at) {
		binding.by_register = false;
		binding.expires_at = existing->expires_at;
	}
	if (existing) {
		move_calls(existing, &wanted->flow);
		binding.device = wanted->device ? wanted->device : existing->device;
		binding.is_anonymous &= existing->is_anonymous;
		binding.has_default_settings |= existing->has_default_settings;
	}
	if (!err && !existing && others >= user->max_authorisations)
		err = EUSERS;
	if (!err && wanted->by_token)
		err = displace_other_users(wanted);
	if (!err)
		err = store_put_binding(&binding);
	if (!err && !existing && user->max_authorisations == NO_LIMIT && others >= DEVICES_MAX)
		err = binding_end(bindings.tail->data, BINDING_DISPLACED);
	if (!err && !existing)
		log_binding("logged-on", &binding, "by",
			    binding.by_register ? "REGISTER" : "PUBLISH");
	if (!err && !existing && wanted->by_register)
		err = bindings_tell_log_on(user, wanted->client_id);
	*devices = others + 1;
	list_flush(&bindings);
	return err;
}

static const struct binding *find_registered(const struct list *bindings, const char *device)
{
	const struct le *le = bindings->head;

	while (le && str_cmp(((const struct binding *)le->data)->device, device) != 0)
		le = le->next;
	return list_ledata(le);
}

/* Many devices share a trusted peer's flow. On a client's own, only two instance IDs show two. */
static bool is_on_flow_of(const struct binding *binding, const struct device *device)
{
	const struct hop *peer = &binding->flow.peer;

	if (device->peer ? !hop_equal(peer, device->peer) : !trust_peer(peer))
		return false;
	return !binding->device || !device->registered_as ||
	       (!trust_peer(peer) && !(device_is_instance(binding->device) &&
				       device_is_instance(device->registered_as)));
}

int bindings_of_device(struct list *bindings, const struct device *device)
{
	int err = store_bindings_of_sip_uri(bindings, device->sip_uri);
	const struct binding *named = find_client(bindings, device->client_id);
	bool is_registered = find_registered(bindings, device->registered_as);

	for (struct le *le = bindings->head, *next; le; le = next) {
		struct binding *binding = le->data;

		next = le->next;
		if (named	    ? binding != named
		    : is_registered ? str_cmp(binding->device, device->registered_as) != 0
				    : !is_on_flow_of(binding, device))
			mem_deref(binding);
	}
	return err;
}

int bindings_of_sender(struct list *bindings, const struct message *message,
		       const struct user *user)
{
	struct device device = {user->sip_uri, info_get(message->info, INFO_CLIENT_ID),
				trust_peer(&message->sender) ? NULL : &message->sender};
	int err = bindings_of_device(bindings, &device);

	return err ? err : list_count(bindings) == 1 ? 0 : ENOENT;
}

/* A binding that has the ID already is the same device's, from before it restarted. */
int binding_name(const struct binding *anonymous, const char *client_id)
{
	struct list bindings = LIST_INIT;
	int err = store_bindings_of_user(&bindings, anonymous->user);
	const struct binding *earlier = find_client(&bindings, client_id);

	if (earlier)
		move_calls(earlier, &anonymous->flow);
	list_flush(&bindings);
	return err ? err : store_rename_client(anonymous, client_id);
}

int bindings_name_sender(const struct message *message, const struct user *user,
			 const char *client_id)
{
	bool is_through_peer = trust_peer(&message->sender);
	struct device device = {user->sip_uri, is_through_peer ? client_id : NULL,
				is_through_peer ? NULL : &message->sender};
	struct list nearby = LIST_INIT;
	int err = bindings_of_device(&nearby, &device);
	const struct binding *only = nearby.head == nearby.tail ? list_ledata(nearby.head) : NULL;

	if (!err && only && only->is_anonymous && client_id[0] &&
	    str_len(client_id) <= CLIENT_ID_MAX)
		err = binding_name(only, client_id);
	list_flush(&nearby);
	return err;
}

void bindings_doubt_calls(const char *sip_uri, bool may_be_restart)
{
	struct user *user = NULL;

	if (!sip_legs_are_open_to(sip_uri))
		return;

	bool has_limit = !user_behind(&user, sip_uri) &&
			 (user->max_private_calls != NO_LIMIT || user->max_group_calls != NO_LIMIT);

	sip_legs_doubt(sip_uri, has_limit ? 0 : DOUBT_MS, may_be_restart);
	mem_deref(user);
}

static int end_all(struct list *bindings, enum binding_cause cause)
{
	int err = 0;

	for (struct le *le = bindings->head; le && !err; le = le->next)
		err = binding_end(le->data, cause);
	return err;
}

int bindings_end_device(const struct device *device, enum binding_cause cause)
{
	struct list bindings = LIST_INIT;
	int err = bindings_of_device(&bindings, device);

	if (!err)
		err = end_all(&bindings, cause);
	list_flush(&bindings);
	return err;
}

int bindings_follow_device(const struct device *device, const struct flow *flow, int64_t expires_at)
{
	struct list bindings = LIST_INIT;
	int err = bindings_of_device(&bindings, device);

	for (struct le *le = bindings.head; le && !err; le = le->next) {
		struct binding *binding = le->data;

		/* A core may send REGISTER from another node than the one that routes requests. */
		if (device->peer || binding->by_register)
			err = binding_renew(binding, flow,
					    binding->by_register ? expires_at
								 : binding->expires_at);
	}
	list_flush(&bindings);
	return err;
}

struct sip_target binding_target(const struct binding *binding)
{
	struct sip_target target = {binding->flow, binding->sip_uri, binding->sip_uri, false};

	if (!sip_core_flow(&target.flow) && binding->contact) {
		target.uri = binding->contact;
		target.path = binding->path;
	}
	return target;
}

void bindings_merge_shared_targets(struct list *devices)
{
	for (struct le *le = devices->head; le; le = le->next) {
		struct binding *device = le->data;
		struct sip_target target = binding_target(device);

		for (struct le *later = le->next, *next; later; later = next) {
			struct binding *other = later->data;
			struct sip_target others = binding_target(other);

			next = later->next;
			if (!flows_have_one_peer(&others.flow, &target.flow) ||
			    str_cmp(others.uri, target.uri) != 0 ||
			    (others.path != target.path && str_cmp(others.path, target.path) != 0))
				continue;
			device->has_default_settings |= other->has_default_settings;
			if (!device->answer_mode || other->answer_mode == ANSWER_MODE_MANUAL)
				device->answer_mode = other->answer_mode;
			mem_deref(other);
		}
	}
}

static int end_in_transaction(struct list *bindings, enum binding_cause cause)
{
	if (list_isempty(bindings))
		return 0;
	int err = store_write_begin();
	return store_write_end(err ? err : end_all(bindings, cause));
}

int bindings_end_user(const char *user, enum binding_cause cause, uint32_t *count)
{
	struct list bindings = LIST_INIT;
	int err = store_bindings_of_user(&bindings, user);

	*count = list_count(&bindings);
	if (!err)
		err = end_in_transaction(&bindings, cause);
	list_flush(&bindings);
	return err;
}

/* These two do one batch, and return whether there is more to do at once. */
static bool end_expired(void)
{
	struct list expired = LIST_INIT;
	bool more = !store_expired_bindings(&expired) &&
		    !end_in_transaction(&expired, BINDING_EXPIRED) &&
		    list_count(&expired) == STORE_BATCH;

	list_flush(&expired);
	store_delete_expired_settings();
	return more;
}

/* Behind a SIP core that registers it, a device has used no password of ours but to sign in. */
static int review_password(const struct binding *binding, bool *has_changed)
{
	int64_t mark;
	int err = store_password_mark(&mark, binding->user);

	if (!err && binding->password_mark < 0) {
		err = store_write_begin();
		return store_write_end(err ? err : store_mark_binding(binding, mark));
	}
	*has_changed = !err && binding->password_mark && binding->password_mark != mark &&
		       (binding->contact || !trust_peer(&binding->flow.peer) ||
			(binding->by_token && tokens_are_issued_here()));
	return err;
}

/* A block is left to edits.c, which journals it first. */
static int review_binding(const struct binding *binding)
{
	struct user *user = NULL;
	int err = store_user_by_id(&user, binding->user);
	bool is_removed =
		err == ENOENT || (user && !user->is_blocked && !binding_holds(binding, user));
	bool has_old_password = false;

	mem_deref(user);
	if (!err && !is_removed)
		err = review_password(binding, &has_old_password);
	if (!is_removed && !has_old_password)
		return err;
	err = store_write_begin();
	return store_write_end(err ? err
				   : binding_end(binding, is_removed ? BINDING_USER_REMOVED
								     : BINDING_PASSWORD_CHANGED));
}

static bool review_users(void)
{
	struct list batch = LIST_INIT;
	int err = store_bindings_after(&batch, reviewed);
	bool more = list_count(&batch) == STORE_BATCH;

	store_read_begin();
	for (struct le *le = batch.head; le && !err; le = le->next)
		err = review_binding(le->data);
	store_read_end();
	/* After a failure, the same batch is tried again at the next tick. */
	if (!err) {
		SHARE(reviewed, more ? list_ledata(batch.tail) : NULL);
		reviewing = more;
	}
	list_flush(&batch);
	return more && !err;
}

static void on_tick(void *unused)
{
	bool more = end_expired();

	/* An edit during a review is seen after it, and starts another. */
	if (!reviewing && (reviewing = store_profiles_changed())) {
		for (struct le *le = observers.head; le; le = le->next) {
			const struct binding_observer *observer = le->data;

			if (observer->on_profiles_edited)
				observer->on_profiles_edited();
		}
	}
	if (reviewing)
		more |= review_users();
	tmr_start(&tick, more ? 1 : TICK_MS, on_tick, unused);
}

void bindings_open(void)
{
	tmr_start(&tick, 0, on_tick, NULL);
}

void bindings_close(void)
{
	tmr_cancel(&tick);
	list_clear(&observers);
	reviewed = mem_deref(reviewed);
}
