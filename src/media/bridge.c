#include "media/bridge.h"

#include "base/settings.h"
#include "base/text.h"
#include "libre/hints.h"
#include "media/backlog.h"
#include "media/fan_out.h"
#include "media/relay.h"
#include "media/trunk.h"
#include "wire/call_control.h"
#include <string.h>

/* Some clients read only one digit of mc_priority, so we offer more only if the caller has. */
enum {
	OFFERED_PRIORITY = 9
};

struct bridge {
	struct list connected;
	size_t connected_count;
	struct fan_out fan_out;
	struct port_set *shared[2]; /* for IPv4 and IPv6 */
	struct floor *floor;
	bool floor_is_used; /* or else all parties have declined it, and the call is full duplex */
	uint32_t ssrc;
	bool is_for_two;
	struct backlog *backlog;
	uint32_t buffer_ms; /* 0 unless listeners are expected */
};

static void bridge_destroy(void *arg)
{
	struct bridge *bridge = arg;

	for (size_t i = 0; i < ARRAY_SIZE(bridge->shared); i++)
		mem_deref(bridge->shared[i]);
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

/* `*is_new` says that we have just learnt where this party's port is. */
static struct endpoint *find_sender(struct port_set *ports, const struct packet *packet,
				    bool *is_new)
{
	enum channel channel = packet->channel;
	struct endpoint *learner = NULL;
	struct endpoint *last = ports->last_talker;
	struct le *le;

	if (channel == CHANNEL_SPEECH && last &&
	    sa_cmp(&last->addresses[channel], &packet->source, SA_ALL))
		return last;
	LIST_FOREACH (&ports->users, le) {
		struct endpoint *endpoint = le->data;

		if (sa_cmp(&endpoint->addresses[channel], &packet->source, SA_ALL)) {
			endpoint->learning[channel] = false;
			if (channel == CHANNEL_SPEECH)
				ports->last_talker = endpoint;
			return endpoint;
		}
		if (!learner && endpoint->learning[channel] &&
		    sa_cmp(&endpoint->origin.address, &packet->source, SA_ADDR))
			learner = endpoint;
	}
	if (learner) {
		learner->addresses[channel] = packet->source;
		learner->learning[channel] = false;
		bridge_note_change(learner);
		*is_new = true;
	}
	return learner;
}

/* A call for help starts the backlog afresh, whoever has talked before. */
static void keep_for_latecomers(struct bridge *bridge, struct endpoint *talker,
				const struct packet *packet, const struct format *format,
				bool begins)
{
	bool has_listeners = bridge->connected_count > 1;

	if (bridge->backlog && backlog_take(bridge->backlog, talker, packet, format, has_listeners))
		return;
	bridge->backlog = mem_deref(bridge->backlog);
	if (begins && (talker->in_emergency || talker->in_peril) && bridge->buffer_ms &&
	    !backlog_alloc(&bridge->backlog, bridge->buffer_ms))
		backlog_take(bridge->backlog, talker, packet, format, has_listeners);
}

static void leave_hints(const struct bridge *bridge, const struct endpoint *talker)
{
	const struct port_set *ports = talker->ports;
	struct hints hints = {{
		ports,
		&ports->last_talker,
		ports->sockets,
		&talker->bridge,
		talker->addresses,
		talker->formats,
		&talker->participant,
		&talker->stream,
		&talker->trunk,
		&talker->remote->direction,
		talker->participant,
		bridge->floor,
		&bridge->fan_out,
		bridge->fan_out.messages,
		bridge->fan_out.hearers,
	}};

	hints_leave(port_set_socket(ports, CHANNEL_SPEECH), &hints);
}

static void take_speech(struct bridge *bridge, struct endpoint *talker, struct packet *packet)
{
	const struct format *format = relay_format_of(talker, packet);
	struct participant *participant =
		talker->trunk == TRUNK_TO_CONSTITUENT ? trunk_talker(talker) : talker->participant;

	if (!format || ((bridge->floor_is_used || talker->rights.receive_only) && !participant))
		return;

	enum floor_speech speech =
		participant ? floor_hear(participant, rtp_ssrc(packet)) : SPEECH_GOES_ON;
	if (speech == SPEECH_FORBIDDEN) {
		media_counts.without_floor++;
		return;
	}
	if (talker->participant)
		relay_mend(&bridge->connected, talker, packet, speech == SPEECH_BEGINS);
	keep_for_latecomers(bridge, talker, packet, format, speech == SPEECH_BEGINS);
	fan_out_send(&bridge->fan_out, &bridge->connected, talker, packet, format);
	if (speech == SPEECH_BEGINS)
		leave_hints(bridge, talker);
}

/* In a group, every listener's report would go to every other. */
static void take_report(struct bridge *bridge, const struct endpoint *sender,
			const struct packet *packet)
{
	if (!bridge->floor || bridge->is_for_two || floor_is_held_by(sender->participant) ||
	    trunk_talker(sender))
		relay_unchanged(&bridge->connected, sender, packet);
}

/* All of the datagram is checked first, so that a damaged one changes nothing. */
static bool holds_floor_messages(const struct packet *packet)
{
	struct pl rest = {(const char *)packet->bytes, packet->size};
	struct floor_message message;

	while (rest.l) {
		if (floor_message_read(&message, &rest) == EBADMSG) {
			media_counts.malformed++;
			return false;
		}
	}
	return true;
}

static void take_floor_messages(struct bridge *bridge, struct endpoint *sender,
				const struct packet *packet)
{
	struct pl rest = {(const char *)packet->bytes, packet->size};
	struct floor_message message;

	if (!holds_floor_messages(packet))
		return;
	if (!bridge->floor)
		relay_unchanged(&bridge->connected, sender, packet);
	while (sender->participant && rest.l) {
		if (floor_message_read(&message, &rest))
			continue;
		if (message.type == FLOOR_REQUEST)
			backlog_leave(sender);
		if (sender->trunk == TRUNK_TO_CONSTITUENT)
			trunk_take_message(sender, bridge->floor, &message);
		else
			floor_receive(sender->participant, &message);
	}
}

/* A party's first words follow its Acknowledgement at once, but by another port. */
static bool acceptance_is_waiting(const struct endpoint *standing)
{
	struct call_control message;
	struct sa source = {.len = sizeof(source.u)};
	char bytes[64];
	ssize_t size = recvfrom(port_set_socket(standing->ports, CHANNEL_FLOOR), bytes,
				sizeof(bytes), MSG_PEEK | MSG_DONTWAIT, &source.u.sa, &source.len);

	return size > 0 && sa_cmp(&source, &standing->addresses[CHANNEL_FLOOR], SA_ALL) &&
	       !call_control_read(&message, (struct pl){bytes, (size_t)size}) &&
	       message.has_reason && message.reason == REASON_ACCEPTED;
}

/* Returns the endpoint of the session's call, if the packet is for that. */
static struct endpoint *take_for_session(struct endpoint *standing, const struct packet *packet,
					 bool is_new)
{
	struct call_control message;

	endpoint_update_lent(standing);
	if (packet->channel == CHANNEL_SPEECH && standing->lent && standing->lent->is_muted)
		standing->lent->is_muted = !acceptance_is_waiting(standing);
	if (packet->channel != CHANNEL_FLOOR)
		return standing->lent;
	if (is_new)
		relay_send_missed(standing);
	if (call_control_read(&message, (struct pl){(const char *)packet->bytes, packet->size}))
		return standing->lent;
	standing->on_control(&message, standing->control_arg);
	return NULL;
}

static void on_packet(struct port_set *ports, struct packet *packet)
{
	bool is_new = false;
	struct endpoint *sender = find_sender(ports, packet, &is_new);

	if (!sender) {
		media_counts.strangers++;
		return;
	}
	if (sender->on_control)
		sender = take_for_session(sender, packet, is_new);
	if (!sender || !sender->in_bridge.list || sender->is_muted)
		return;
	if (packet->channel == CHANNEL_SPEECH) {
		take_speech(sender->bridge, sender, packet);
	} else if (packet->channel == CHANNEL_CONTROL) {
		take_report(sender->bridge, sender, packet);
	} else {
		/* What we sent before this went to an address behind its NAT. */
		if (is_new)
			relay_send_missed(sender);
		take_floor_messages(sender->bridge, sender, packet);
	}
}

int bridge_ports(struct bridge *bridge, int family, bool apart, struct port_set **ports)
{
	struct port_set **shared = &bridge->shared[family == AF_INET6];

	if (apart)
		return port_set_acquire(ports, family, on_packet);
	int err = *shared ? 0 : port_set_acquire(shared, family, on_packet);
	*ports = mem_ref(*shared);
	return err;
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
		SHARE(caller->bridge, bridge);
}

void bridge_decline_request(struct endpoint *caller)
{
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

static struct floor_member member_of(struct endpoint *endpoint)
{
	return (struct floor_member){
		.identity = endpoint->identity,
		.max_priority = priority_of(endpoint),
		.queueing = endpoint->remote->floor_terms.queueing && settings->floor.queue_size,
		.receive_only = !(endpoint->remote->direction & DIRECTION_SENDS) ||
				endpoint->rights.receive_only,
		.in_emergency = endpoint->in_emergency,
		.in_peril = endpoint->in_peril,
		.has_rank = endpoint->rights.apply,
		.send = send_floor_message,
		.arg = endpoint,
	};
}

static int join_floor(struct endpoint *endpoint, bool claims)
{
	struct bridge *bridge = endpoint->bridge;
	struct floor_member member = member_of(endpoint);

	bridge->floor_is_used = true;
	endpoint->floor_ssrc = bridge->ssrc;
	if (endpoint->trunk == TRUNK_TO_SUPERIOR)
		return floor_join_superior(&endpoint->participant, bridge->floor, &member);
	if (claims)
		return floor_join_claiming(&endpoint->participant, bridge->floor, &member);
	return floor_join(&endpoint->participant, bridge->floor, &member,
			  endpoint->requests_floor && !endpoint->trunk);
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

struct floor_request *bridge_claim(const struct endpoint *trunk)
{
	struct floor_request request;

	if (!trunk->bridge || !trunk->bridge->floor ||
	    !floor_describe_talker(trunk->bridge->floor, &request))
		return NULL;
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
	struct floor_member member = member_of(endpoint);

	trunk_tidy(endpoint);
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

void bridge_pass_on_request(struct endpoint *endpoint)
{
	endpoint->mentions_request = !endpoint->bridge->floor && !endpoint->on_control;
}

void bridge_take_request(struct endpoint *endpoint, const struct description *far_end)
{
	const struct endpoint *in_call = endpoint->lent ? endpoint->lent : endpoint;

	if (!in_call->bridge->floor)
		endpoint->mentions_request = far_end && far_end->floor_terms.implicit_request;
	else if (in_call->participant && (in_call->in_emergency || in_call->in_peril))
		endpoint->mentions_request = floor_ask(in_call->participant);
}

static struct floor_terms first_offer_terms(struct endpoint *endpoint)
{
	uint32_t priority = endpoint->rights.apply
				    ? endpoint->rights.priority
				    : MAX((uint32_t)endpoint->model->floor_terms.priority,
					  (uint32_t)OFFERED_PRIORITY);

	endpoint->offered_priority = (uint8_t)MIN(settings->floor.max_priority, priority);
	return (struct floor_terms){
		.queueing = settings->floor.queue_size > 0,
		.has_priority = endpoint->offered_priority > 0,
		.priority = endpoint->offered_priority,
	};
}

/* TS 24.380 14.3: only what the party's own description has. */
static struct floor_terms agreed_terms(struct endpoint *endpoint)
{
	const struct floor_terms *theirs = &endpoint->remote->floor_terms;
	struct floor_member member = member_of(endpoint);
	struct floor_terms ours = {
		.queueing = member.queueing,
		.has_priority = theirs->has_priority,
		.priority = member.max_priority,
		.no_floor_control = endpoint->lent ? !endpoint_has_floor(endpoint->lent)
						   : endpoint->idle_terms.no_floor_control,
		.has_ssrc = theirs->has_ssrc,
		.ssrc = (uint32_t)endpoint->session_id,
	};

	if (!endpoint->in_bridge.list) {
		ours.implicit_request = endpoint->requests_floor =
			theirs->implicit_request && !member.receive_only && !endpoint->joins_late;
		ours.granted = ours.implicit_request && theirs->granted && !endpoint->on_control &&
			       floor_is_free_for(endpoint->bridge->floor, &member);
	}
	return ours;
}

struct floor_terms bridge_floor_terms(struct endpoint *endpoint)
{
	struct floor_terms terms = endpoint->model->floor_terms;

	if (endpoint->bridge->floor || endpoint->on_control)
		terms = endpoint->remote ? agreed_terms(endpoint) : first_offer_terms(endpoint);
	if (endpoint->in_bridge.list || endpoint->lent) {
		terms.granted = false;
		terms.implicit_request = endpoint->mentions_request;
		endpoint->mentions_request = false;
	}
	return terms;
}
