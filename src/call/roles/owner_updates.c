/*
 * TS 24.379 9.2.2.2.6 and 9A.2.2.2.6: telling a subject's owner that a user wants it, or wants it
 * no longer. What is to be told is in the store, so neither a restart nor a lost link forgets it.
 */
#include "call/roles/owner_updates.h"

#include "base/clock.h"

#include "store/store.h"

enum {
	UNDER_WAY_MAX = 256, /* to one server, so that a silent one holds up no other */
	RETRY_MS = 10000,
	TICK_MS = 1000,
};

struct errand {
	struct le le;
	struct owner_update *update;
	struct hop server; /* unset for this one */
	struct leg *leg;
};

static const struct enrolment_rules *rules[PRESENCE_KINDS];
static struct list under_way;
static struct tmr sending;

static void errand_destroy(void *arg)
{
	struct errand *errand = arg;

	list_unlink(&errand->le);
	leg_close(&errand->leg, NULL);
	mem_deref(errand->update);
}

static bool may_take_over(const struct owner_update *update, const struct message *refusal)
{
	const struct presence *offer = refusal->presence;
	struct user *user = NULL;
	bool may = offer && offer->count &&
		   offer->entries[0].status == PRESENCE_TAKE_OVER_POSSIBLE &&
		   !store_user_by_id(&user, update->user) && user->may[RIGHT_TAKE_OVER_ALIAS];

	mem_deref(user);
	return may;
}

static void take_outcome(const struct owner_update *update, const struct message *response)
{
	uint16_t status = response ? response->status : 500;
	bool is_lost = status == 408 || status == 480 || status / 100 == 5 ||
		       (status >= 300 && !update->wanted);
	bool is_granted = status < 300 && update->wanted;
	enum presence_status outcome = is_granted ? PRESENCE_ACTIVATED
				       : !is_lost && may_take_over(update, response)
					       ? PRESENCE_TAKE_OVER_POSSIBLE
					       : PRESENCE_WANTED;
	int64_t expires_at =
		clock_wall_ms() + (is_granted ? response->expires : EXPIRES_NEVER) * 1000LL;
	if (is_lost && update->wanted && rules[update->kind]->outlasts_outages)
		return;

	int err = store_write_begin();

	if (!err)
		err = is_lost ? store_update_lost(update)
			      : store_update_settled(update, outcome, expires_at);
	if (store_write_end(err))
		return;
	if (is_granted && rules[update->kind]->on_granted)
		rules[update->kind]->on_granted(update->subject);
	if (!update->is_hidden)
		enrolments_changed(update->kind, update->user, update->request_id);
}

static void on_response(const struct leg_event *event, void *arg)
{
	struct errand *errand = arg;

	take_outcome(errand->update, event->message);
	mem_deref(errand);
	owner_updates_send_soon();
}

/* 9.3.1.2: a group's document names the user's clients. */
static int list_clients(struct presence *document, const struct owner_update *update)
{
	struct presence *status = NULL;
	int err = enrolments_read(&status, update->kind, update->user);

	for (size_t i = 0; !err && i < status->count; i++) {
		const struct presence_entry *entry = &status->entries[i];

		if (entry->status == PRESENCE_DEACTIVATING ||
		    str_cmp(entry->subject, update->subject) != 0)
			continue;
		err = presence_add(document, update->user, update->subject, PRESENCE_WANTED, 0);
		if (!err)
			document->entries[document->count - 1].client = mem_ref(entry->tuple);
	}
	mem_deref(status);
	return err;
}

static int publish(struct errand *errand)
{
	const struct owner_update *update = errand->update;
	struct message *request =
		enrolment_request(update->kind, METHOD_PUBLISH, update->subject, update->user,
				  update->wanted ? EXPIRES_NEVER : 0);
	int err = request ? presence_alloc(&request->presence, update->kind, update->subject,
					   update->user)
			  : ENOMEM;

	if (!err && update->wanted) {
		request->presence->take_over = update->take_over;
		err = update->kind == ABOUT_GROUPS
			      ? list_clients(request->presence, update)
			      : presence_add(request->presence, update->user, update->subject,
					     PRESENCE_WANTED, 0);
	}
	if (!err)
		err = request_start(&errand->leg, request, SERVICE_CONTROLLING, update->subject);
	mem_deref(request);
	return err;
}

static void send_update(struct owner_update *update, const struct hop *server)
{
	/* The owner counts users, so one device's leaving is no news while another stays. */
	if (update->wanted && !update->is_asking) {
		if (!store_update_settled(update, PRESENCE_WANTED, 0))
			enrolments_changed(update->kind, update->user, update->request_id);
		return;
	}
	struct errand *errand = mem_zalloc(sizeof(*errand), errand_destroy);

	if (!errand)
		return;
	errand->update = mem_ref(update);
	errand->server = *server;
	int err = publish(errand);
	if (err) {
		struct message *failure = message_for_error(err);

		take_outcome(update, failure);
		mem_deref(failure);
		mem_deref(errand);
		return;
	}
	leg_set_handler(errand->leg, on_response, errand);
	list_append(&under_way, &errand->le, errand);
}

/* Two requests about the same user and subject could overtake each other. */
static bool is_under_way(const struct owner_update *update)
{
	struct le *le;

	LIST_FOREACH (&under_way, le) {
		const struct owner_update *other = ((const struct errand *)le->data)->update;

		if (other->kind == update->kind && str_cmp(other->user, update->user) == 0 &&
		    str_cmp(other->subject, update->subject) == 0)
			return true;
	}
	return false;
}

static bool has_room_for(struct hop *server, const struct owner_update *update)
{
	struct destination owner;
	size_t count = 0;
	struct le *le;

	router_find(&owner, SERVICE_CONTROLLING, update->subject);
	*server = owner.identity ? owner.flow.peer : (struct hop){0};
	destination_clear(&owner);
	LIST_FOREACH (&under_way, le)
		count += hop_equal(&((const struct errand *)le->data)->server, server);
	return count < UNDER_WAY_MAX;
}

static void send_due(void *unused)
{
	struct list updates = LIST_INIT;

	tmr_start(&sending, TICK_MS, send_due, unused);
	for (enum presence_kind kind = 0; kind < PRESENCE_KINDS; kind++) {
		if (rules[kind])
			store_due_updates(&updates, kind);
	}
	while (updates.head) {
		struct owner_update *update = updates.head->data;
		struct hop server;
		bool has_room = has_room_for(&server, update);

		list_unlink(&update->le);
		/* One that has to wait is put off, so that it leaves the next batch to others. */
		if (!is_under_way(update) &&
		    !store_update_sent(update, clock_wall_ms() + (has_room ? RETRY_MS : TICK_MS))) {
			if (has_room)
				send_update(update, &server);
			owner_updates_send_soon();
		} else {
			store_update_put_off(update, clock_wall_ms() + TICK_MS);
		}
		mem_deref(update);
	}
}

void owner_updates_send_soon(void)
{
	if (tmr_get_expire(&sending) > 1)
		tmr_start(&sending, 1, send_due, NULL);
}

void owner_updates_send_at_once(void)
{
	tmr_start(&sending, 0, send_due, NULL);
}

void owner_updates_open(const struct enrolment_rules *of_kind)
{
	rules[of_kind->kind] = of_kind;
	tmr_start(&sending, 0, send_due, NULL);
}

void owner_updates_close(void)
{
	list_flush(&under_way);
	tmr_cancel(&sending);
}
