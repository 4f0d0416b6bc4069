/*
 * The regroups that a MESSAGE has made of this server's groups or users, or that its users may
 * call. It asks their controlling server now and then, so that none outlives its owner's record.
 */
#include "base/errors.h"
#include "base/log.h"
#include "base/text.h"
#include "call/bindings.h"
#include "regroup.h"
#include "store/regroups.h"
#include "store/store.h"

enum {
	BUCKETS = 256,
	KNOWN_MAX = 4096,
	PROVISIONAL_MS = 2000,
	AUDIT_MS = 10000,
};

struct local_regroup {
	struct le le;
	struct regroup *body;
	struct leg *audit;
	struct tmr timer;
};

static struct hash *by_id;
static size_t local_regroup_count;
static bool is_loaded;
static struct tmr loading;

static void local_regroup_destroy(void *arg)
{
	struct local_regroup *local = arg;

	local_regroup_count--;
	hash_unlink(&local->le);
	tmr_cancel(&local->timer);
	leg_close(&local->audit, NULL);
	mem_deref(local->body);
}

static bool has_id(struct le *le, void *id)
{
	return str_cmp(((const struct local_regroup *)le->data)->body->id, id) == 0;
}

static struct local_regroup *look_up(const char *id)
{
	return local_regroup_count
		       ? list_ledata(hash_lookup(by_id, hash_joaat_str(id), has_id, (void *)id))
		       : NULL;
}

static void audit(void *arg);

static void audit_later(struct local_regroup *local)
{
	leg_close(&local->audit, NULL);
	if (local->body->is_audited)
		tmr_start(&local->timer, local->body->is_provisional ? PROVISIONAL_MS : AUDIT_MS,
			  audit, local);
}

static int remember(struct regroup *body)
{
	struct local_regroup *local = look_up(body->id);

	if (!local) {
		local = mem_zalloc(sizeof(*local), local_regroup_destroy);
		if (!local)
			return ENOMEM;
		local_regroup_count++;
		hash_append(by_id, hash_joaat_str(body->id), &local->le, local);
	}
	SHARE(local->body, body);
	audit_later(local);
	return 0;
}

static int resume(struct regroup *body, enum regroup_status status, int64_t changed_at)
{
	(void)status;
	(void)changed_at;
	return remember(body);
}

static void load(void *unused)
{
	(void)unused;
	if (is_loaded)
		return;
	is_loaded = true;
	store_each_known_regroup(resume);
}

struct regroup *local_regroup_find(const char *id)
{
	load(NULL);

	const struct local_regroup *local = look_up(id);

	return local ? local->body : NULL;
}

struct regroup *local_regroup_for_group(const char *group)
{
	struct regroup *body = NULL;
	char *id = NULL;

	load(NULL);
	if (local_regroup_count && !store_regroup_of(&id, group))
		body = local_regroup_find(id);
	mem_deref(id);
	return body;
}

/* A user is not told who else is in it. NULL when out of memory. */
static struct message *notice_of(const struct regroup *body, bool removes)
{
	struct regroup *told = regroup_copy(&(struct regroup){.id = body->id,
							      .preconfigured = body->preconfigured,
							      .groups = body->groups,
							      .removes = removes,
							      .is_audited = body->is_audited});
	struct message *notice =
		told ? regroup_request(METHOD_MESSAGE, SERVICE_NON_CONTROLLING, told) : NULL;

	if (notice)
		notice->patience_ms = 0;
	mem_deref(told);
	return notice;
}

void local_regroup_tell(const struct regroup *body, const char *user)
{
	if (body)
		group_service->tell_user(notice_of(body, false), user);
}

static void tell_all(const struct regroup *body, bool removes)
{
	for (size_t i = 0; i < uri_list_length(body->users); i++)
		group_service->tell_user(notice_of(body, removes), body->users->uris[i]);
	for (size_t i = 0; i < uri_list_length(body->groups); i++) {
		struct group *group;

		if (groups_find_plain(&group, body->groups->uris[i]) == GROUP_FOUND)
			group_service->tell_members(notice_of(body, removes), group);
		mem_deref(group);
	}
}

static int store(struct regroup *body)
{
	if (local_regroup_count >= KNOWN_MAX && !look_up(body->id))
		return ENOSPC;

	int err = store_write_begin();

	if (!err)
		err = FIRST_ERROR(store_delete_known_regroup(body->id),
				  store_put_known_regroup(body, !body->is_provisional));
	for (size_t i = 0; i < uri_list_length(body->groups) && !err; i++)
		err = store_put_regrouped(body->groups->uris[i], body->id);
	err = store_write_end(err);
	return err ? err : remember(body);
}

static bool has_members(const struct regroup *body)
{
	return body && (body->groups || body->users);
}

static bool is_in_force(const struct regroup *body)
{
	return has_members(body) && !body->is_provisional;
}

int local_regroup_join(struct regroup *part)
{
	/* A copy of the first MESSAGE, which the confirmation has overtaken. */
	if (is_in_force(local_regroup_find(part->id)))
		return 0;

	int err = store(part);

	if (err || part->is_provisional)
		return err;
	log_line(LOG_INFO, "regroup-joined regroup=%s groups=%zu users=%zu", part->id,
		 uri_list_length(part->groups), uri_list_length(part->users));
	if (!owner_find(part->id))
		regroup_note("regroup-joined", part, NULL);
	groups_changed();
	tell_all(part, false);
	return 0;
}

int local_regroup_remove(const char *id)
{
	struct regroup *body = mem_ref(local_regroup_find(id));

	if (!body)
		return 0;

	int err = store_write_begin();

	err = store_write_end(err ? err : store_delete_known_regroup(body->id));
	if (!err)
		mem_deref(look_up(body->id));
	if (!err && is_in_force(body)) {
		log_line(LOG_INFO, "regroup-left regroup=%s", body->id);
		if (!owner_find(body->id))
			regroup_note("regroup-left", body, NULL);
		for (size_t i = 0; i < uri_list_length(body->groups); i++)
			group_service->end_call(body->groups->uris[i], "regroup-removed");
		groups_changed();
		tell_all(body, true);
	}
	mem_deref(body);
	return err;
}

/* It must not draw away the calls of a group that has the same name. */
void local_regroup_note_route(const struct regroup *body)
{
	struct group *namesake = NULL;

	if (!local_regroup_find(body->id) && !owner_find(body->id) &&
	    groups_find_plain(&namesake, body->id) != GROUP_FOUND) {
		struct regroup *route =
			regroup_copy(&(struct regroup){.id = body->id,
						       .preconfigured = body->preconfigured,
						       .is_audited = body->is_audited});

		if (route)
			store(route);
		mem_deref(route);
	}
	mem_deref(namesake);
}

void local_regroup_forget_route(const char *id)
{
	if (!has_members(local_regroup_find(id)))
		local_regroup_remove(id);
}

/* 100: its server has been started without this module. */
static void on_audit(const struct leg_event *event, void *arg)
{
	struct local_regroup *local = arg;
	const struct message *response = event->message;

	audit_later(local);
	if (message_is_unreachable(response))
		partner_note_lost_by_group(local->body->preconfigured);
	if (warnings_have(&response->warnings, WARN_NO_SUCH_REGROUP) ||
	    warnings_have(&response->warnings, WARN_FUNCTION_NOT_ALLOWED)) {
		local_regroup_remove(local->body->id);
	} else if (local->body->is_provisional && response->regroup &&
		   !response->regroup->is_provisional) {
		struct regroup *confirmed = regroup_copy(local->body);

		if (confirmed) {
			confirmed->is_provisional = false;
			local_regroup_join(confirmed);
		}
		mem_deref(confirmed);
	}
}

static void audit(void *arg)
{
	struct local_regroup *local = arg;
	struct regroup *asked =
		regroup_copy(&(struct regroup){.id = local->body->id,
					       .preconfigured = local->body->preconfigured,
					       .groups = local->body->groups});
	struct message *request =
		asked ? regroup_request(METHOD_OPTIONS, SERVICE_NON_CONTROLLING, asked) : NULL;

	if (request &&
	    !request_start(&local->audit, request, SERVICE_CONTROLLING, asked->preconfigured))
		leg_set_handler(local->audit, on_audit, local);
	else
		audit_later(local);
	mem_deref(request);
	mem_deref(asked);
}

static bool tell_if_listed(struct le *le, void *user)
{
	const struct regroup *body = ((const struct local_regroup *)le->data)->body;

	if (is_in_force(body) && uri_list_has(body->users, user))
		local_regroup_tell(body, user);
	return false;
}

static int on_logged_on(const struct user *user, const char *client_id)
{
	(void)client_id;
	load(NULL);
	if (local_regroup_count)
		hash_apply(by_id, tell_if_listed, user->id);
	return 0;
}

int local_regroups_open(void)
{
	static struct binding_observer observer = {.on_logged_on = on_logged_on};

	bindings_observe(&observer);
	tmr_start(&loading, 0, load, NULL);
	return hash_alloc(&by_id, BUCKETS);
}

void local_regroups_close(void)
{
	tmr_cancel(&loading);
	hash_flush(by_id);
	by_id = mem_deref(by_id);
}
