/* What arrives at a bridge's ports, and where it goes. */
#include "libre/prefetch.h"

#include "media/bridge_private.h"
#include "media/sources.h"
#include "wire/call_control.h"
#include <string.h>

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

static void register_prefetch(const struct bridge *bridge, const struct endpoint *talker)
{
	const struct port_set *ports = talker->ports;
	struct prefetch prefetch = {{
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

	prefetch_register(port_set_socket(ports, CHANNEL_SPEECH), &prefetch);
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
		relay_withhold(talker, packet);
		return;
	}

	uint32_t named = participant ? floor_named_ssrc(participant) : 0;

	if (named && talker->secure && named != rtp_ssrc(packet))
		floor_rename_ssrc(participant, rtp_ssrc(packet));
	if (participant &&
	    !relay_mend(&bridge->connected, talker, packet, speech == SPEECH_BEGINS, named))
		return;
	keep_for_latecomers(bridge, talker, packet, format, speech == SPEECH_BEGINS);
	fan_out_send(&bridge->fan_out, &bridge->connected, talker, packet, format);
	if (bridge->tap)
		tap_take_speech(talker, participant, packet, format, speech == SPEECH_BEGINS);
	if (speech == SPEECH_BEGINS)
		register_prefetch(bridge, talker);
}

/* In a group, every listener's report would go to every other. */
static void take_report(struct bridge *bridge, const struct endpoint *sender, struct packet *packet)
{
	relay_mend_report(sender, packet);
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

/* In place, so that it holds also where the floor is on another server. */
static void blank_locations(struct packet *packet)
{
	struct pl rest = {(const char *)packet->bytes, packet->size};
	struct floor_message message;

	while (rest.l) {
		const struct pl *location = &message.fields[FIELD_LOCATION].text;

		if (!floor_message_read(&message, &rest) && location->l)
			memset(packet->bytes + (location->p - (const char *)packet->bytes), 0,
			       location->l);
	}
}

/* A trunk's speech is for many, so no one of them can stop it. */
static void take_flow_control(struct endpoint *sender, const struct floor_message *message)
{
	struct floor_message ack = floor_message_ack(message, SOURCE_CONTROLLING);

	if (message->wants_ack)
		relay_floor_message(sender, &ack);
	if (sender->trunk || !message->fields[FIELD_FLOW].present)
		return;
	sender->is_paused = !(message->fields[FIELD_FLOW].number & FLOW_RESUMES);
	backlog_leave(sender);
	bridge_note_change(sender);
}

static void take_floor_messages(struct bridge *bridge, struct endpoint *sender,
				struct packet *packet)
{
	struct pl rest = {(const char *)packet->bytes, packet->size};
	struct floor_message message;

	if (!holds_floor_messages(packet))
		return;
	if (sender->hides_location)
		blank_locations(packet);
	if (bridge->tap)
		tap_take_floor_messages(sender, packet);
	if (!bridge->floor)
		relay_unchanged(&bridge->connected, sender, packet);
	while (sender->participant && rest.l) {
		if (floor_message_read(&message, &rest))
			continue;
		if (message.type == FLOOR_REQUEST)
			backlog_leave(sender);
		if (message.type == FLOOR_FLOW_CONTROL)
			take_flow_control(sender, &message);
		else if (sender->trunk == TRUNK_TO_CONSTITUENT)
			trunk_take_message(sender, bridge->floor, &message);
		else
			floor_receive(sender->participant, &message);
	}
}

/* A party's first words follow its Acknowledgement at once, but by another port. */
static bool acceptance_is_waiting(const struct endpoint *lender)
{
	struct call_control message;
	struct sa source = {.len = sizeof(source.u)};
	char bytes[64];
	ssize_t size = recvfrom(port_set_socket(lender->ports, CHANNEL_FLOOR), bytes, sizeof(bytes),
				MSG_PEEK | MSG_DONTWAIT, &source.u.sa, &source.len);

	return size > 0 && sa_cmp(&source, &lender->addresses[CHANNEL_FLOOR], SA_ALL) &&
	       !call_control_read(&message, (struct pl){bytes, (size_t)size}) &&
	       message.has_reason && message.reason == REASON_ACCEPTED;
}

/* Returns the endpoint of the session's call, if the packet is for that. */
static struct endpoint *take_for_session(struct endpoint *lender, const struct packet *packet,
					 bool is_new)
{
	struct call_control message;

	endpoint_update_lent(lender);
	if (packet->channel == CHANNEL_SPEECH && lender->lent && lender->lent->is_muted)
		lender->lent->is_muted = !acceptance_is_waiting(lender);
	if (packet->channel != CHANNEL_FLOOR)
		return lender->lent;
	if (is_new)
		relay_send_missed(lender);
	if (call_control_read(&message, (struct pl){(const char *)packet->bytes, packet->size}))
		return lender->lent;
	lender->on_control(&message, lender->control_arg);
	return NULL;
}

void bridge_take_packet(struct port_set *ports, struct packet *packet)
{
	bool is_new = false;
	struct endpoint *sender = sources_find_sender(ports, packet, &is_new);

	if (!sender) {
		media_counts.strangers++;
		return;
	}
	sender->has_sent = true;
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
