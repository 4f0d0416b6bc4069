/*
 * The regroups that a MESSAGE has made of this server's groups or users, or that its users may
 * call. It asks their controlling server now and then, so that none outlives its owner's record.
 */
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

struct known {
	struct le le;
	struct regroup *body;
	struct leg *audit;
	struct tmr timer;
};

static struct hash *by_id;
static size_t known_count;
static bool is_loaded;
static struct tmr loading;

static void known_destroy(void *arg)
{
	struct known *known = arg;

	known_count--;
	hash_unlink(&known->le);
	tmr_cancel(&known->timer);
	leg_close(&known->audit, NULL);
	mem_deref(known->body);
}

static bool has_id(struct le *le, void *id)
{
	return str_cmp(((const struct known *)le->data)->body->id, id) == 0;
}

static struct known *look_up(const char *id)
{
	return known_count ? list_ledata(hash_lookup(by_id, hash_joaat_str(id), has_id, (void *)id))
			   : NULL;
}

static void audit(void *arg);

static void audit_later(struct known *known)
{
	leg_close(&known->audit, NULL);
	if (known->body->is_audited)
		tmr_start(&known->timer, known->body->is_provisional ? PROVISIONAL_MS : AUDIT_MS,
			  audit, known);
}

static int remember(struct regroup *body)
{
	struct known *known = look_up(body->id);

	if (!known) {
		known = mem_zalloc(sizeof(*known), known_destroy);
		if (!known)
			return ENOMEM;
		known_count++;
		hash_append(by_id, hash_joaat_str(body->id), &known->le, known);
	}
	SHARE(known->body, body);
	audit_later(known);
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

struct regroup *known_find(const char *id)
{
	load(NULL);

	const struct known *known = look_up(id);

	return known ? known->body : NULL;
}

struct regroup *known_for_group(const char *group)
{
	struct regroup *body = NULL;
	char *id = NULL;

	load(NULL);
	if (known_count && !store_regroup_of(&id, group))
		body = known_find(id);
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

void known_tell(const struct regroup *body, const char *user)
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
	if (known_count >= KNOWN_MAX && !look_up(body->id))
		return ENOSPC;

	int err = store_write_begin();

	if (!err)
		err = store_delete_known_regroup(body->id) |
		      store_put_known_regroup(body, !body->is_provisional);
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

int known_join(struct regroup *share)
{
	/* A copy of the first MESSAGE, which the confirmation has overtaken. */
	if (is_in_force(known_find(share->id)))
		return 0;

	int err = store(share);

	if (err || share->is_provisional)
		return err;
	log_line(LOG_INFO, "regroup-joined regroup=%s groups=%zu users=%zu", share->id,
		 uri_list_length(share->groups), uri_list_length(share->users));
	groups_changed();
	tell_all(share, false);
	return 0;
}

int known_remove(const char *id)
{
	struct regroup *body = mem_ref(known_find(id));

	if (!body)
		return 0;

	int err = store_write_begin();

	err = store_write_end(err ? err : store_delete_known_regroup(body->id));
	if (!err)
		mem_deref(look_up(body->id));
	if (!err && is_in_force(body)) {
		log_line(LOG_INFO, "regroup-left regroup=%s", body->id);
		for (size_t i = 0; i < uri_list_length(body->groups); i++)
			group_service->end_call(body->groups->uris[i], "regroup-removed");
		groups_changed();
		tell_all(body, true);
	}
	mem_deref(body);
	return err;
}

/* It must not draw away the calls of a group that has the same name. */
void known_note_route(const struct regroup *body)
{
	struct group *namesake = NULL;

	if (!known_find(body->id) && !owner_find(body->id) &&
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

void known_forget_route(const char *id)
{
	if (!has_members(known_find(id)))
		known_remove(id);
}

/* 100: its server has been started without this module. */
static void on_audit(const struct leg_event *event, void *arg)
{
	struct known *known = arg;
	const struct message *response = event->message;
	unsigned code = warnings_code(&response->warnings);

	audit_later(known);
	if (message_is_unreachable(response))
		partner_note_lost_by_group(known->body->preconfigured);
	if (code == WARN_NO_SUCH_REGROUP || code == WARN_FUNCTION_NOT_ALLOWED) {
		known_remove(known->body->id);
	} else if (known->body->is_provisional && response->regroup &&
		   !response->regroup->is_provisional) {
		struct regroup *confirmed = regroup_copy(known->body);

		if (confirmed) {
			confirmed->is_provisional = false;
			known_join(confirmed);
		}
		mem_deref(confirmed);
	}
}

static void audit(void *arg)
{
	struct known *known = arg;
	struct regroup *asked =
		regroup_copy(&(struct regroup){.id = known->body->id,
					       .preconfigured = known->body->preconfigured,
					       .groups = known->body->groups});
	struct message *request =
		asked ? regroup_request(METHOD_OPTIONS, SERVICE_NON_CONTROLLING, asked) : NULL;

	if (request &&
	    !request_start(&known->audit, request, SERVICE_CONTROLLING, asked->preconfigured))
		leg_set_handler(known->audit, on_audit, known);
	else
		audit_later(known);
	mem_deref(request);
	mem_deref(asked);
}

static bool tell_if_listed(struct le *le, void *user)
{
	const struct regroup *body = ((const struct known *)le->data)->body;

	if (is_in_force(body) && uri_list_has(body->users, user))
		known_tell(body, user);
	return false;
}

static int on_logged_on(const struct user *user, const char *client_id)
{
	(void)client_id;
	load(NULL);
	if (known_count)
		hash_apply(by_id, tell_if_listed, user->id);
	return 0;
}

int known_open(void)
{
	static struct binding_observer observer = {.on_logged_on = on_logged_on};

	bindings_observe(&observer);
	tmr_start(&loading, 0, load, NULL);
	return hash_alloc(&by_id, BUCKETS);
}

void known_close(void)
{
	tmr_cancel(&loading);
	hash_flush(by_id);
	by_id = mem_deref(by_id);
}
