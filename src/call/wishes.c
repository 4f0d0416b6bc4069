/*
 * TS 24.379 9.2.2.2.6 and 9A.2.2.2.6: telling a subject's owner that a user wants it, or wants it
 * no longer. What is to be told is in the store, so neither a restart nor a lost link forgets it.
 */
#include "call/wishes.h"

#include "base/clock.h"

#include "store/store.h"

enum {
	UNDER_WAY_MAX = 256, /* to one server, so that a silent one holds up no other */
	RETRY_MS = 10000,
	TICK_MS = 1000,
};

struct errand {
	struct le le;
	struct wish *wish;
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
	mem_deref(errand->wish);
}

static bool may_take_over(const struct wish *wish, const struct message *refusal)
{
	const struct presence *offer = refusal->presence;
	struct user *user = NULL;
	bool may = offer && offer->count &&
		   offer->entries[0].status == PRESENCE_TAKE_OVER_POSSIBLE &&
		   !store_user_by_id(&user, wish->user) && user->may[RIGHT_TAKE_OVER_ALIAS];

	mem_deref(user);
	return may;
}

static void take_outcome(const struct wish *wish, const struct message *response)
{
	uint16_t status = response ? response->status : 500;
	bool is_lost = status == 408 || status == 480 || status / 100 == 5 ||
		       (status >= 300 && !wish->wanted);
	bool is_granted = status < 300 && wish->wanted;
	enum presence_status outcome = is_granted ? PRESENCE_ACTIVATED
				       : !is_lost && may_take_over(wish, response)
					       ? PRESENCE_TAKE_OVER_POSSIBLE
					       : PRESENCE_WANTED;
	int64_t expires_at =
		clock_wall_ms() + (is_granted ? response->expires : EXPIRES_NEVER) * 1000LL;
	if (is_lost && wish->wanted && rules[wish->kind]->outlasts_outages)
		return;

	int err = store_write_begin();

	if (!err)
		err = is_lost ? store_wish_lost(wish)
			      : store_wish_settled(wish, outcome, expires_at);
	if (store_write_end(err))
		return;
	if (is_granted && rules[wish->kind]->on_granted)
		rules[wish->kind]->on_granted(wish->subject);
	if (!wish->is_hidden)
		enrolments_changed(wish->kind, wish->user, wish->request_id);
}

static void on_response(const struct leg_event *event, void *arg)
{
	struct errand *errand = arg;

	take_outcome(errand->wish, event->message);
	mem_deref(errand);
	wishes_send_soon();
}

/* 9.3.1.2: a group's document names the user's clients. */
static int list_clients(struct presence *document, const struct wish *wish)
{
	struct presence *status = NULL;
	int err = enrolments_read(&status, wish->kind, wish->user);

	for (size_t i = 0; !err && i < status->count; i++) {
		const struct presence_entry *entry = &status->entries[i];

		if (entry->status == PRESENCE_DEACTIVATING ||
		    str_cmp(entry->subject, wish->subject) != 0)
			continue;
		err = presence_add(document, wish->user, wish->subject, PRESENCE_WANTED, 0);
		if (!err)
			document->entries[document->count - 1].client = mem_ref(entry->tuple);
	}
	mem_deref(status);
	return err;
}

static int publish(struct errand *errand)
{
	const struct wish *wish = errand->wish;
	struct message *request = enrolment_request(wish->kind, METHOD_PUBLISH, wish->subject,
						    wish->user, wish->wanted ? EXPIRES_NEVER : 0);
	int err =
		request ? presence_alloc(&request->presence, wish->kind, wish->subject, wish->user)
			: ENOMEM;

	if (!err && wish->wanted) {
		request->presence->take_over = wish->take_over;
		err = wish->kind == ABOUT_GROUPS ? list_clients(request->presence, wish)
						 : presence_add(request->presence, wish->user,
								wish->subject, PRESENCE_WANTED, 0);
	}
	if (!err)
		err = request_start(&errand->leg, request, SERVICE_CONTROLLING, wish->subject);
	mem_deref(request);
	return err;
}

static void send_wish(struct wish *wish, const struct hop *server)
{
	/* The owner counts users, so one device's leaving is no news while another stays. */
	if (wish->wanted && !wish->is_asking) {
		if (!store_wish_settled(wish, PRESENCE_WANTED, 0))
			enrolments_changed(wish->kind, wish->user, wish->request_id);
		return;
	}
	struct errand *errand = mem_zalloc(sizeof(*errand), errand_destroy);

	if (!errand)
		return;
	errand->wish = mem_ref(wish);
	errand->server = *server;
	int err = publish(errand);
	if (err) {
		struct message *failure = message_for_error(err);

		take_outcome(wish, failure);
		mem_deref(failure);
		mem_deref(errand);
		return;
	}
	leg_set_handler(errand->leg, on_response, errand);
	list_append(&under_way, &errand->le, errand);
}

/* Two requests about the same user and subject could overtake each other. */
static bool is_under_way(const struct wish *wish)
{
	struct le *le;

	LIST_FOREACH (&under_way, le) {
		const struct wish *other = ((const struct errand *)le->data)->wish;

		if (other->kind == wish->kind && str_cmp(other->user, wish->user) == 0 &&
		    str_cmp(other->subject, wish->subject) == 0)
			return true;
	}
	return false;
}

static bool has_room_for(struct hop *server, const struct wish *wish)
{
	struct destination owner;
	size_t count = 0;
	struct le *le;

	router_find(&owner, SERVICE_CONTROLLING, wish->subject);
	*server = owner.identity ? owner.flow.peer : (struct hop){0};
	destination_clear(&owner);
	LIST_FOREACH (&under_way, le)
		count += hop_equal(&((const struct errand *)le->data)->server, server);
	return count < UNDER_WAY_MAX;
}

static void send_due(void *unused)
{
	struct list wishes = LIST_INIT;

	tmr_start(&sending, TICK_MS, send_due, unused);
	for (enum presence_kind kind = 0; kind < PRESENCE_KINDS; kind++) {
		if (rules[kind])
			store_due_wishes(&wishes, kind);
	}
	while (wishes.head) {
		struct wish *wish = wishes.head->data;
		struct hop server;
		bool has_room = has_room_for(&server, wish);

		list_unlink(&wish->le);
		/* One that has to wait is put off, so that it leaves the next batch to others. */
		if (!is_under_way(wish) &&
		    !store_wish_sent(wish, clock_wall_ms() + (has_room ? RETRY_MS : TICK_MS))) {
			if (has_room)
				send_wish(wish, &server);
			wishes_send_soon();
		} else {
			store_wish_put_off(wish, clock_wall_ms() + TICK_MS);
		}
		mem_deref(wish);
	}
}

void wishes_send_soon(void)
{
	if (tmr_get_expire(&sending) > 1)
		tmr_start(&sending, 1, send_due, NULL);
}

void wishes_send_at_once(void)
{
	tmr_start(&sending, 0, send_due, NULL);
}

void wishes_open(const struct enrolment_rules *of_kind)
{
	rules[of_kind->kind] = of_kind;
	tmr_start(&sending, 0, send_due, NULL);
}

void wishes_close(void)
{
	list_flush(&under_way);
	tmr_cancel(&sending);
}
