#include "call/request_relay.h"

#include "base/text.h"
#include "call/bindings.h"
#include "call/legs/locating_leg.h"
#include "call/location.h"
#include "call/race.h"

enum {
	BUCKETS = 4096,
	SUBSCRIPTIONS_MAX = 64, /* of one user; the oldest gives way */
};

struct relay {
	struct le le;
	struct le in_privileged;
	struct leg *from;
	struct leg *to;
	char *subscriber;
	enum right needed;
	relay_outcome_handler *on_outcome;
	void *arg;
};

static struct hash *by_subscriber;
static struct list privileged;

static void end(struct relay *relay, const struct message *ending)
{
	if (relay->on_outcome)
		relay->on_outcome(ending && ending->status / 100 == 2, relay->arg);
	leg_close(&relay->from, ending);
	leg_close(&relay->to, ending);
	hash_unlink(&relay->le);
	list_unlink(&relay->in_privileged);
	mem_deref(relay->subscriber);
	mem_deref(relay);
}

static void end_for(struct relay *relay, uint16_t status, const char *cause)
{
	struct message *ending = message_ending(status, cause);

	end(relay, ending);
	mem_deref(ending);
}

static void on_leg_event(const struct leg_event *event, void *arg)
{
	struct relay *relay = arg;

	struct message *state = message_copy(event->message);

	if (leg_event_ends(event)) {
		/* The roles that relay answer any success with a 200 of their own. */
		if (state && state->status / 100 == 2)
			state->status = 200;
		end(relay, state);
		mem_deref(state);
		return;
	}
	/* Clients check that a NOTIFY comes from the service that they subscribed at. */
	if (state && relay->subscriber && !state->roster)
		SHARE(state->asserted_identity, settings->identities[SERVICE_ORIGINATING]);
	leg_send(relay->from, event->verb, state);
	mem_deref(state);
}

/* Takes both legs over. `err` says why there is no `to`. Returns NULL if the request has failed. */
static struct relay *join(struct leg *from, struct leg *to, int err)
{
	struct relay *relay = err ? NULL : mem_zalloc(sizeof(*relay), NULL);

	if (!relay) {
		leg_close_with(&from, message_for_error(err ? err : ENOMEM));
		leg_close(&to, NULL);
		return NULL;
	}
	relay->from = from;
	relay->to = to;
	leg_set_handler(from, on_leg_event, relay);
	leg_set_handler(to, on_leg_event, relay);
	return relay;
}

static struct relay *start(struct leg *from, const struct message *request, enum service service,
			   const char *identity)
{
	struct leg *to = NULL;
	int err = request ? router_send_to(&to, from->call, request, service, identity) : ENOMEM;

	return join(from, to, err);
}

void request_relay(struct leg *leg, const struct message *request, enum service service,
		   const char *identity)
{
	start(leg, request, service, identity);
}

void request_relay_then(struct leg *leg, const struct message *request, enum service service,
			const char *identity, relay_outcome_handler *on_outcome, void *arg)
{
	struct relay *relay = start(leg, request, service, identity);

	if (!relay) {
		on_outcome(false, arg);
		return;
	}
	relay->on_outcome = on_outcome;
	relay->arg = arg;
}

int request_send_to_device(struct leg **leg, struct call *call, const struct message *request,
			   const struct binding *device)
{
	struct sip_target target = binding_target(device);

	return locating_leg_start(leg, call, request, &target, leg_start_on_network, NULL);
}

void request_relay_to_devices(struct leg *leg, const struct admission *admission)
{
	static const struct race_rules rules = {0};
	struct message *request = message_copy(admission->request);
	struct leg *race = NULL;
	int err = request ? race_alloc(&race, leg->call, &rules) : ENOMEM;

	if (!err)
		location_drop_instruction(request);
	for (struct le *le = admission->bindings.head; le && !err; le = le->next) {
		struct leg *device = NULL;
		int sent = request_send_to_device(&device, leg->call, request, le->data);

		race_add(race, device, sent, NULL);
	}
	if (!err)
		race_start(race);
	join(leg, race, err);
	mem_deref(request);
}

/* Ends the user's oldest subscriptions, until `kept` are left. */
static void end_subscriptions(const char *user, size_t kept, const char *cause)
{
	for (struct le *le = list_tail(hash_list(by_subscriber, hash_joaat_str(user))), *previous;
	     le; le = previous) {
		struct relay *relay = le->data;

		previous = le->prev;
		if (str_cmp(relay->subscriber, user) != 0)
			continue;
		if (kept)
			kept--;
		else
			end_for(relay, 480, cause);
	}
}

void request_relay_subscription(struct leg *leg, const struct message *request,
				const struct user *subscriber, enum right needed,
				enum service service, const char *identity)
{
	struct relay *relay = start(leg, request, service, identity);

	if (!relay)
		return;
	relay->subscriber = mem_ref(subscriber->id);
	relay->needed = needed;
	hash_append(by_subscriber, hash_joaat_str(subscriber->id), &relay->le, relay);
	if (needed != RIGHT_COUNT)
		list_append(&privileged, &relay->in_privileged, relay);
	end_subscriptions(subscriber->id, SUBSCRIPTIONS_MAX, "too-many-subscriptions");
}

static void on_user_gone(const char *user, enum binding_cause cause)
{
	end_subscriptions(user, 0, binding_cause_names[cause]);
}

static void on_profiles_edited(void)
{
	for (struct le *le = privileged.head, *next; le; le = next) {
		struct relay *relay = le->data;
		struct user *user = NULL;

		next = le->next;
		if (!store_user_by_id(&user, relay->subscriber) && !user->may[relay->needed])
			end_for(relay, 403, "right-removed");
		mem_deref(user);
	}
}

int request_relays_open(void)
{
	static struct binding_observer observer = {.on_user_gone = on_user_gone,
						   .on_profiles_edited = on_profiles_edited};

	bindings_observe(&observer);
	return hash_alloc(&by_subscriber, BUCKETS);
}

void request_relays_close(void)
{
	by_subscriber = mem_deref(by_subscriber);
}
