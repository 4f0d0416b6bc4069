/*
 * TS 24.379 16.2.3 and 16.3.3: a regroup at its controlling function. Each state is stored before
 * anyone is told of it. After a restart, one that was being made is undone.
 */
#include "base/clock.h"
#include "base/fsm.h"
#include "base/log.h"
#include "base/text.h"
#include "regroup.h"
#include "store/emergencies.h"
#include "store/regroups.h"
#include "store/store.h"

enum {
	BUCKETS = 256,
	OWNED_MAX = 1024,
	CREATING_MS = 15000,
	PAUSE_MS = 2000,
	RETRY_FOR_MS = 24 * 3600 * 1000,
};

struct owned {
	struct le le;
	struct fsm fsm; /* its states are those of enum regroup_status */
	struct regroup *body;
	int64_t changed_at;
	struct list recipients;
	struct leg *requester;
	char *requested_by;	 /* NULL for the operator, or for nobody */
	struct message *outcome; /* a failure, for the requester */
	bool is_accepted;	 /* these two by any server */
	bool is_refused;
};

static struct hash *by_id;
static size_t owned_count;
static bool is_loaded;
static struct tmr loading;

static int resume(struct regroup *body, enum regroup_status status, int64_t changed_at);

static bool has_id(struct le *le, void *id)
{
	return str_cmp(((const struct owned *)le->data)->body->id, id) == 0;
}

static void load(void *unused)
{
	(void)unused;
	if (is_loaded)
		return;
	is_loaded = true;
	store_each_regroup(resume);
}

static struct owned *find(const char *id)
{
	load(NULL);
	return owned_count ? list_ledata(hash_lookup(by_id, hash_joaat_str(id), has_id, (void *)id))
			   : NULL;
}

const struct regroup *owner_find(const char *id)
{
	const struct owned *owned = find(id);

	return owned ? owned->body : NULL;
}

const struct regroup *owner_find_active(const char *id)
{
	const struct owned *owned = find(id);

	return owned && owned->fsm.state == REGROUP_ACTIVE ? owned->body : NULL;
}

static void owned_destroy(void *arg)
{
	struct owned *owned = arg;

	owned_count--;
	hash_unlink(&owned->le);
	fsm_stop(&owned->fsm);
	list_flush(&owned->recipients);
	leg_close(&owned->requester, NULL);
	mem_deref(owned->outcome);
	mem_deref(owned->body);
	mem_deref(owned->requested_by);
}

static int store_status(const struct regroup *body, enum regroup_status status)
{
	int err = store_write_begin();

	return store_write_end(err ? err : store_put_regroup(body, status));
}

/* A server that has been silent before does not keep the requester waiting again. */
static bool awaits_response(const struct owned *owned)
{
	struct le *le;

	LIST_FOREACH (&owned->recipients, le) {
		const struct recipient *recipient = le->data;

		if (recipient->leg && !recipient->is_silent)
			return true;
	}
	return false;
}

static void settle_removal(struct owned *owned)
{
	if (!awaits_response(owned) && owned->requester) {
		struct message *done = message_response(200, WARN_NONE);

		leg_close(&owned->requester, owned->outcome ? owned->outcome : done);
		mem_deref(done);
	}
	if (owned->recipients.head)
		return;

	int err = store_write_begin();

	if (!store_write_end(err ? err : store_delete_regroup(owned->body->id)))
		mem_deref(owned);
}

static void on_removed(const struct leg_event *event, void *arg)
{
	struct recipient *recipient = arg;
	struct owned *owned = recipient->owner;

	recipient->is_silent = true;
	leg_close(&recipient->leg, NULL);
	if (!partner_needs_retry(event->message))
		mem_deref(recipient);
	settle_removal(owned);
}

static void send_removals(void *arg)
{
	struct owned *owned = arg;
	struct le *le;

	fsm_enter(&owned->fsm, REGROUP_REMOVING);
	if (clock_wall_ms() - owned->changed_at > RETRY_FOR_MS)
		list_flush(&owned->recipients);
	LIST_FOREACH (&owned->recipients, le) {
		struct recipient *recipient = le->data;

		if (!recipient->leg)
			recipient_send(recipient, true, false, on_removed);
	}
	settle_removal(owned);
}

static void undo(struct owned *owned)
{
	struct le *le;

	LIST_FOREACH (&owned->recipients, le)
		leg_close(&((struct recipient *)le->data)->leg, NULL);
	owned->changed_at = clock_wall_ms();
	send_removals(owned);
}

/* It stays stored as being made, which a restart undoes too. */
static void give_up(void *arg)
{
	struct owned *owned = arg;

	if (!owned->outcome)
		owned->outcome = message_ending(480, "regroup-failed");
	log_line(LOG_INFO, "regroup-undone regroup=%s", owned->body->id);
	undo(owned);
}

/* The regroup goes on without a requester who has gone. */
static void on_requester_event(const struct leg_event *event, void *owned)
{
	if (leg_event_ends(event))
		leg_close(&((struct owned *)owned)->requester, NULL);
}

static void hold_requester(struct owned *owned, struct leg *requester)
{
	owned->requester = requester;
	SHARE(owned->requested_by, requester ? requester->call->from : NULL);
	if (requester)
		leg_set_handler(requester, on_requester_event, owned);
}

/* `requester` may be NULL. It is taken over, unless this fails. */
static int remove_regroup(struct owned *owned, struct leg *requester, const char *cause)
{
	int err = store_status(owned->body, REGROUP_REMOVING);

	if (err)
		return err;
	log_line(LOG_INFO, "regroup-removed regroup=%s cause=%s", owned->body->id, cause);
	hold_requester(owned, requester);
	regroup_note("regroup-removed", owned->body, owned->requested_by);
	group_service->end_call(owned->body->id, "regroup-removed");
	groups_changed();
	/* Routes may have changed since it was made. */
	list_flush(&owned->recipients);
	recipients_make(&owned->recipients, owned->body, owned);
	undo(owned);
	return 0;
}

/* What is lost of these, the other servers find out by asking. */
static void on_confirmed(const struct leg_event *event, void *recipient)
{
	(void)event;
	leg_close(&((struct recipient *)recipient)->leg, NULL);
}

static void activate(struct owned *owned)
{
	struct le *le;

	log_line(LOG_INFO, "regroup-created regroup=%s", owned->body->id);
	regroup_note("regroup-created", owned->body, owned->requested_by);
	fsm_enter(&owned->fsm, REGROUP_ACTIVE);
	groups_changed();
	LIST_FOREACH (&owned->recipients, le) {
		struct recipient *recipient = le->data;

		if (recipient->awaits_confirmation)
			recipient_send(recipient, false, false, on_confirmed);
	}
	leg_close_with(&owned->requester, message_response(200, WARN_NONE));
}

static void settle_creation(struct owned *owned)
{
	bool has_succeeded = owned->body->groups ? !owned->is_refused : owned->is_accepted;

	if (awaits_response(owned))
		return;
	if (has_succeeded && !store_status(owned->body, REGROUP_ACTIVE)) {
		owned->outcome = mem_deref(owned->outcome);
		activate(owned);
	} else {
		give_up(owned);
	}
}

/* The requester learns the first refusal's warning. */
static void note_failure(struct owned *owned, const struct warnings *warnings)
{
	owned->is_refused = true;
	if (!owned->outcome)
		owned->outcome = message_copy(&(struct message){
			.status = 480, .warnings = *warnings, .cause = "refused-by-a-constituent"});
}

static void on_created(const struct leg_event *event, void *arg)
{
	struct recipient *recipient = arg;
	struct owned *owned = recipient->owner;
	const struct message *response = event->message;

	recipient->is_silent = message_is_unreachable(response);
	recipient->awaits_confirmation = response->regroup && response->regroup->is_provisional;
	leg_close(&recipient->leg, NULL);
	if (response->status / 100 == 2) {
		owned->is_accepted = true;
	} else {
		note_failure(owned, &response->warnings);
		/* What it has refused may be another's regroup of the same name. */
		if (!partner_needs_retry(response))
			mem_deref(recipient);
	}
	settle_creation(owned);
}

static void check_preconfigured_group(void *arg)
{
	struct owned *owned = arg;
	struct group *model;

	fsm_enter(&owned->fsm, REGROUP_ACTIVE);
	if (groups_find_plain(&model, owned->body->preconfigured) == GROUP_UNKNOWN)
		remove_regroup(owned, NULL, "preconfigured-group-is-gone");
	mem_deref(model);
}

static uint64_t creating_ms(const void *owned)
{
	(void)owned;
	return CREATING_MS;
}

static uint64_t pause_ms(const void *owned)
{
	(void)owned;
	return PAUSE_MS;
}

static const struct fsm_state states[] = {
	[REGROUP_CREATING] = {"creating", NULL, creating_ms, give_up},
	[REGROUP_ACTIVE] = {"active", NULL, pause_ms, check_preconfigured_group},
	[REGROUP_REMOVING] = {"removing", NULL, pause_ms, send_removals},
};

/* NULL when out of memory. */
static struct owned *owned_alloc(struct regroup *body, enum regroup_status status)
{
	struct owned *owned = mem_zalloc(sizeof(*owned), owned_destroy);

	if (!owned)
		return NULL;
	owned_count++;
	owned->body = mem_ref(body);
	hash_append(by_id, hash_joaat_str(body->id), &owned->le, owned);
	fsm_start(&owned->fsm, states, status, owned);
	return owned;
}

static int resume(struct regroup *body, enum regroup_status status, int64_t changed_at)
{
	struct owned *owned =
		owned_alloc(body, status == REGROUP_ACTIVE ? REGROUP_ACTIVE : REGROUP_REMOVING);

	if (!owned)
		return ENOMEM;
	owned->changed_at = changed_at;
	recipients_make(&owned->recipients, body, owned);
	return 0;
}

static bool is_in_use(const char *id)
{
	struct group *group = NULL;
	bool is_used =
		find(id) || local_regroup_find(id) || groups_find_plain(&group, id) == GROUP_FOUND;

	mem_deref(group);
	return is_used;
}

/* NULL if there is none. */
static struct message *objection_to(const struct regroup *body, const struct group *model)
{
	if (!model || model->rules.disabled || model->by_message || model->constituents)
		return message_ending(480, "no-such-preconfigured-group");
	if (is_in_use(body->id))
		return regroup_refusal(403, WARN_REGROUP_ID_IN_USE, "identity-is-in-use");
	if (!body->groups && !body->users)
		return message_ending(400, "nobody-to-regroup");
	return owned_count < OWNED_MAX ? NULL : message_ending(480, "too-many-regroups");
}

static void create(struct leg *leg, const struct message *request, struct group *model)
{
	struct message *objection = objection_to(request->regroup, model);
	int err = objection ? 0 : store_status(request->regroup, REGROUP_CREATING);
	struct owned *owned =
		objection || err ? NULL : owned_alloc(request->regroup, REGROUP_CREATING);
	struct le *le;

	if (!owned) {
		leg_close_with(&leg, objection ? objection : message_for_error(err ? err : ENOMEM));
		return;
	}
	hold_requester(owned, leg);
	if (recipients_make(&owned->recipients, owned->body, owned))
		note_failure(owned, &(struct warnings){WARN_NO_CONTROLLING_FUNCTION});
	LIST_FOREACH (&owned->recipients, le) {
		if (recipient_send(le->data, false, true, on_created))
			note_failure(owned, &(struct warnings){WARN_NONE});
	}
	settle_creation(owned);
}

static void take_removal(struct leg *leg, const char *id)
{
	struct owned *owned = owner_find_active(id) ? find(id) : NULL;
	enum urgency urgency = ORDINARY;
	int err = owned ? store_urgency(&urgency, id, NULL) : 0;

	if (!owned)
		leg_close_with(&leg, regroup_refusal(403, WARN_NO_SUCH_REGROUP, "no-such-regroup"));
	else if (urgency == EMERGENCY)
		leg_close_with(&leg, regroup_refusal(403, WARN_REGROUP_IN_EMERGENCY, "emergency"));
	else if (err || (err = remove_regroup(owned, leg, "asked")))
		leg_close_with(&leg, message_for_error(err));
}

void owner_take_request(struct leg *leg, const struct message *request)
{
	if (request->regroup->removes) {
		take_removal(leg, request->regroup->id);
		return;
	}

	struct message *for_model = message_copy(request);

	if (for_model &&
	    !message_set_info(for_model, INFO_REQUEST_URI, request->regroup->preconfigured))
		groups_serve(leg, for_model, create);
	else
		leg_close(&leg, NULL);
	mem_deref(for_model);
}

static bool includes(const struct uri_list *whole, const struct uri_list *part)
{
	for (size_t i = 0; i < uri_list_length(part); i++) {
		if (!uri_list_has(whole, part->uris[i]))
			return false;
	}
	return true;
}

void owner_take_audit(struct leg *leg, const struct message *request)
{
	const struct regroup *asked = request->regroup;
	const struct owned *owned = find(asked->id);

	if (!owned || owned->fsm.state == REGROUP_REMOVING ||
	    !includes(owned->body->groups, asked->groups)) {
		leg_close_with(&leg, regroup_refusal(403, WARN_NO_SUCH_REGROUP, "no-such-regroup"));
		return;
	}

	struct regroup *state = regroup_copy(
		&(struct regroup){.id = owned->body->id,
				  .preconfigured = owned->body->preconfigured,
				  .is_provisional = owned->fsm.state != REGROUP_ACTIVE});

	leg_close_with(&leg, state ? regroup_accepted(state) : NULL);
	mem_deref(state);
}

int owner_open(void)
{
	tmr_start(&loading, 0, load, NULL);
	return hash_alloc(&by_id, BUCKETS);
}

void owner_close(void)
{
	tmr_cancel(&loading);
	hash_flush(by_id);
	by_id = mem_deref(by_id);
}
