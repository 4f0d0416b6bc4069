/* Who is on a bridge, and on its floor. */
#include "base/settings.h"
#include "base/text.h"
#include "media/bridge_private.h"

enum {
	DECLARERS_MAX = 64 /* behind one trunk */
};

static void bridge_destroy(void *arg)
{
	struct bridge *bridge = arg;

	for (struct port_set *set = bridge->shared, *next; set; set = next) {
		next = set->next_shared;
		mem_deref(set);
	}
	mem_deref(bridge->tap);
	mem_deref(bridge->backlog);
	mem_deref(bridge->floor);
	fan_out_clear(&bridge->fan_out);
}

int bridge_alloc(struct bridge **bridge)
{
	*bridge = mem_zalloc(sizeof(**bridge), bridge_destroy);
	return *bridge ? 0 : ENOMEM;
}

void bridge_note_change(const struct endpoint *endpoint)
{
	if (endpoint->bridge)
		fan_out_forget(&endpoint->bridge->fan_out);
	if (endpoint->ports)
		endpoint->ports->last_talker = NULL;
}

void bridge_add_party(struct bridge *bridge, struct endpoint *endpoint)
{
	list_unlink(&endpoint->in_call);
	SHARE(endpoint->bridge, bridge);
	if (bridge)
		list_append(&bridge->parties, &endpoint->in_call, endpoint);
}

void bridge_set_group(struct bridge *bridge)
{
	bridge->is_for_group = true;
}

bool bridge_is_for_group(const struct bridge *bridge)
{
	return bridge && bridge->is_for_group;
}

bool bridge_translates_nothing(const struct bridge *bridge)
{
	const struct endpoint *first = list_ledata(bridge->connected.head);

	for (const struct le *le = first ? first->in_bridge.next : NULL; le; le = le->next) {
		const struct format *theirs = ((const struct endpoint *)le->data)->formats;

		if (theirs->key != first->formats->key ||
		    theirs->their_type != first->formats->our_type ||
		    theirs->our_type != first->formats->their_type)
			return false;
	}
	return true;
}

int bridge_open_floor(struct floor **floor, struct endpoint *caller,
		      const struct floor_policy *policy)
{
	struct bridge *bridge = caller->bridge;

	*floor = NULL;
	if (!bridge || !endpoint_has_floor(caller))
		return 0;
	bridge->ssrc = (uint32_t)rand_u64();
	bridge->is_for_two = policy->ends_with_any_leaver;
	int err = floor_alloc(&bridge->floor, policy);
	*floor = mem_ref(bridge->floor);
	return err;
}

void bridge_admit(struct bridge *bridge, struct endpoint *caller)
{
	if (caller->bridge)
		bridge_add_party(bridge, caller);
}

void bridge_decline_request(struct endpoint *caller)
{
	if (caller->in_emergency || caller->in_peril)
		return;
	caller->joins_late = true;
	caller->requests_floor = false;
}

int bridge_expect_listeners(struct bridge *bridge, uint32_t buffer_ms)
{
	floor_expect_company(bridge->floor, true);
	if (!bridge->buffer_ms)
		bridge->backlog = mem_deref(bridge->backlog);
	bridge->buffer_ms = buffer_ms;
	return buffer_ms && !bridge->backlog ? backlog_alloc(&bridge->backlog, buffer_ms) : 0;
}

void bridge_expect_nobody(struct bridge *bridge)
{
	floor_expect_company(bridge->floor, false);
	bridge->buffer_ms = 0;
	if (bridge->backlog)
		backlog_close(bridge->backlog);
}

void bridge_name_party(struct endpoint *endpoint, char *identity)
{
	SHARE(endpoint->identity, identity);
}

void bridge_set_alias(struct endpoint *endpoint, char *alias)
{
	SHARE(endpoint->details.alias, alias);
}

void bridge_set_location(struct endpoint *endpoint, struct floor_location location)
{
	endpoint->details.location =
		endpoint->hides_location ? (struct floor_location){0} : location;
}

void bridge_hide_location(struct endpoint *endpoint, bool hides)
{
	endpoint->hides_location = hides;
	bridge_set_location(endpoint, endpoint->details.location);
}

void bridge_give_floor(struct endpoint *endpoint)
{
	endpoint->is_given_floor = true;
}

/* A non-controlling function tells its own participants when one of them talks. */
static void send_floor_message(struct floor_message *message, void *arg)
{
	struct endpoint *endpoint = arg;

	if (endpoint->replay.le.list)
		endpoint->replay.missed_idle = message->type == FLOOR_IDLE;
	if (endpoint->in_bridge.list && !endpoint->floor_messages_held &&
	    !endpoint->replay.missed_idle && !trunk_talker(endpoint))
		relay_floor_message(endpoint, message);
}

/* An answer may lower the priority that we offered, and never raise it. */
static uint8_t priority_of(const struct endpoint *endpoint)
{
	const struct floor_terms *theirs = &endpoint->remote->floor_terms;
	uint32_t ceiling = settings->floor.max_priority;

	if (endpoint->rights.apply)
		ceiling = MIN(ceiling, (uint32_t)endpoint->rights.priority);
	else if (endpoint->offered_priority)
		ceiling = endpoint->offered_priority;
	return (uint8_t)(endpoint->rights.apply && !theirs->has_priority
				 ? ceiling
				 : MIN((uint32_t)theirs->priority, ceiling));
}

struct floor_member bridge_member_of(struct endpoint *endpoint)
{
	return (struct floor_member){
		.identity = endpoint->identity,
		.max_priority = priority_of(endpoint),
		.queueing = endpoint->remote->floor_terms.queueing && settings->floor.queue_size &&
			    !(endpoint->bridge && floor_cuts_in(endpoint->bridge->floor)),
		.receive_only = !(endpoint->remote->direction & DIRECTION_SENDS) ||
				endpoint->rights.receive_only,
		.in_emergency = endpoint->in_emergency,
		.in_peril = endpoint->in_peril,
		.has_rank = endpoint->rights.apply,
		.send = send_floor_message,
		.arg = endpoint,
		.is_dispatcher = endpoint->rights.is_dispatcher,
		.agrees_priority = endpoint->remote->floor_terms.has_priority,
		.details = &endpoint->details,
	};
}

static int join_floor(struct endpoint *endpoint, bool claims)
{
	struct bridge *bridge = endpoint->bridge;
	struct floor_member member = bridge_member_of(endpoint);

	bridge->floor_is_used = true;
	endpoint->floor_ssrc = bridge->ssrc;
	if (endpoint->trunk == TRUNK_TO_SUPERIOR)
		return floor_join_superior(&endpoint->participant, bridge->floor, &member);
	if (claims)
		return floor_join_claiming(&endpoint->participant, bridge->floor, &member);
	return floor_join(&endpoint->participant, bridge->floor, &member,
			  endpoint->is_given_floor ||
				  (endpoint->requests_floor && !endpoint->trunk));
}

static int connect_endpoint(struct endpoint *endpoint, bool is_new, bool claims)
{
	struct bridge *bridge = endpoint->bridge;

	if (!endpoint->ports || endpoint->in_bridge.list || endpoint->on_control)
		return 0;
	if (fan_out_reserve(&bridge->fan_out, bridge->connected_count))
		return ENOMEM;
	list_append(&bridge->connected, &endpoint->in_bridge, endpoint);
	bridge->connected_count++;
	bridge_note_change(endpoint);

	bool is_behind = is_new && bridge->backlog && endpoint->trunk != TRUNK_TO_SUPERIOR &&
			 backlog_welcome(bridge->backlog, endpoint);

	if (!bridge->floor || !endpoint_has_floor(endpoint))
		return 0;

	int err = join_floor(endpoint, claims);

	if (!err && is_behind && endpoint->replay.missed_idle) {
		floor_announce(endpoint->participant);
		endpoint->replay.missed_idle = true;
	}
	if (!err && endpoint->claim)
		bridge_take_claim(endpoint, endpoint->claim);
	return err;
}

int bridge_connect(struct endpoint *endpoint)
{
	return connect_endpoint(endpoint, true, false);
}

int bridge_move(struct endpoint *endpoint, struct bridge *bridge, bool was_talking)
{
	bool was_connected = endpoint->in_bridge.list;

	if (endpoint->participant)
		floor_deny_waiting(endpoint->participant, DENY_TAKEN);
	bridge_disconnect(endpoint);
	bridge_admit(bridge, endpoint);
	endpoint->requests_floor = false;
	return was_connected ? connect_endpoint(endpoint, false, was_talking) : 0;
}

void bridge_take_claim(struct endpoint *trunk, struct floor_request *claim)
{
	if (trunk->participant)
		trunk_take_claim(trunk, trunk->bridge->floor, claim);
	SHARE(trunk->claim, trunk->participant ? NULL : claim);
}

void bridge_add_declarer(struct endpoint *trunk, const char *user)
{
	if (user && uri_list_length(trunk->declarers) < DECLARERS_MAX &&
	    !uri_list_has(trunk->declarers, user))
		uri_list_add(&trunk->declarers, text_of(user));
	trunk_update(trunk);
}

void bridge_forget_declarers(struct endpoint *trunk)
{
	trunk->declarers = mem_deref(trunk->declarers);
	trunk_update(trunk);
}

struct floor_request *bridge_claim(const struct endpoint *trunk)
{
	struct floor_request request;

	if (!trunk->bridge || !trunk->bridge->floor ||
	    !floor_describe_talker(trunk->bridge->floor, &request))
		return NULL;
	/* The trunk has yet to join the floor, which so does not know what it has agreed. */
	request.priority = MIN(request.priority, priority_of(trunk));
	return floor_request_copy(&request);
}

void bridge_set_deaf(struct endpoint *endpoint, bool is_deaf)
{
	endpoint->is_deaf = is_deaf;
	bridge_note_change(endpoint);
}

void bridge_disconnect(struct endpoint *endpoint)
{
	if (endpoint->in_bridge.list)
		endpoint->bridge->connected_count--;
	bridge_note_change(endpoint);
	list_unlink(&endpoint->in_bridge);
	list_unlink(&endpoint->replay.le);
	endpoint->replay.missed_idle = false;
	tap_part(endpoint);
	trunk_clear(endpoint);
	endpoint->participant = mem_deref(endpoint->participant);
}

void bridge_hold_floor_messages(struct endpoint *endpoint, bool hold)
{
	bool were_held = endpoint->floor_messages_held;

	endpoint->floor_messages_held = hold;
	if (were_held && !hold && endpoint->participant)
		floor_remind(endpoint->participant);
}

void bridge_update(struct endpoint *endpoint)
{
	struct floor_member member = bridge_member_of(endpoint);

	trunk_update(endpoint);
	if (endpoint->participant)
		floor_set_terms(endpoint->participant, &member);
}

void bridge_set_emergency(struct endpoint *endpoint, bool in_emergency)
{
	endpoint->in_emergency = in_emergency;
	if (endpoint->participant)
		bridge_update(endpoint);
}

void bridge_set_peril(struct endpoint *endpoint, bool in_peril)
{
	endpoint->in_peril = in_peril;
	if (endpoint->participant)
		bridge_update(endpoint);
}

void bridge_set_rights(struct endpoint *endpoint, struct floor_rights rights)
{
	bool is_barred = rights.receive_only && !endpoint->rights.receive_only;

	endpoint->rights = rights;
	if (endpoint->participant)
		bridge_update(endpoint);
	if (endpoint->participant && is_barred)
		floor_bar(endpoint->participant);
}
