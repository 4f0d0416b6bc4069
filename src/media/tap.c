#include "media/tap_private.h"

#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "media/bridge_private.h"
#include "media/floor_private.h"
#include "wire/amr_wb.h"

enum {
	RTP_TIMESTAMP_AT = 4
};

struct tap_party {
	struct named_talker named;
	bool is_named;
	bool is_caller;
	bool is_server;
	unsigned lane; /* 0 until it has needed one */
	void *kept;
	struct announcements heard;
};

void (*tap_listener)(const struct tapped_packet *packet);

static void tap_destroy(void *arg)
{
	struct tap *tap = arg;

	mem_deref(tap->kept);
	mem_deref(tap->group);
	mem_deref(tap->call);
}

struct tap *tap_open(const struct endpoint *endpoint, struct call *call)
{
	struct bridge *bridge = endpoint->bridge;

	if (!tap_listener || !bridge)
		return NULL;
	if (!bridge->tap && (bridge->tap = mem_zalloc(sizeof(*bridge->tap), tap_destroy)))
		*bridge->tap = (struct tap){mem_ref(call), clock_wall_ms(), bridge->is_for_group,
					    .bridge = bridge};
	return bridge->tap;
}

static void party_destroy(void *arg)
{
	struct tap_party *party = arg;

	mem_deref(party->kept);
	mem_deref(party->named.user);
	mem_deref(party->named.alias);
	announcements_clear(&party->heard);
}

static struct tap_party *party_of(struct endpoint *endpoint)
{
	if (!endpoint->tapped && tap_listener)
		endpoint->tapped = mem_zalloc(sizeof(*endpoint->tapped), party_destroy);
	return endpoint->tapped;
}

void tap_name_party(struct endpoint *endpoint, char *user, char *alias, bool is_caller)
{
	struct tap_party *party = party_of(endpoint);

	if (!party || party->is_named)
		return;
	party->is_named = true;
	party->is_caller = is_caller;
	party->named = (struct named_talker){mem_ref(user), mem_ref(alias)};
}

void tap_mark_server(struct endpoint *endpoint)
{
	if (party_of(endpoint))
		endpoint->tapped->is_server = true;
}

void tap_tell_emergency(const struct endpoint *endpoint, bool is_emergency)
{
	const struct bridge *bridge = endpoint->bridge;

	/* Where the call has a floor or a focus, its controller here knows better. */
	if (!bridge || !bridge->tap || bridge->floor || bridge->is_for_group)
		return;
	bridge->tap->is_told_emergency = is_emergency;
	bridge->tap->has_been_told_emergency |= is_emergency;
}

static char *name_of(const struct endpoint *endpoint)
{
	return endpoint->identity ? endpoint->identity : endpoint->tapped->named.user;
}

const char *tap_party_name(const struct tap *tap, bool of_caller)
{
	for (const struct le *le = tap->bridge->connected.head; le; le = le->next) {
		const struct endpoint *endpoint = le->data;

		if (endpoint->tapped && endpoint->tapped->is_caller == of_caller)
			return name_of(endpoint);
	}
	return NULL;
}

void tap_part(struct endpoint *endpoint)
{
	struct tap_party *party = endpoint->tapped;

	if (!party)
		return;
	party->lane = 0;
	party->kept = mem_deref(party->kept);
	announcements_clear(&party->heard);
}

/* Whether the floor is on the sender's side. */
static bool announces(const struct endpoint *sender)
{
	return sender->trunk == TRUNK_TO_SUPERIOR ||
	       (!sender->bridge->floor && !sender->bridge->is_for_group && sender->tapped &&
		sender->tapped->is_server && endpoint_has_floor(sender));
}

/* A superior also announces those who talk on our side. */
static bool is_about_holder(const struct floor *floor, const struct floor_message *taken)
{
	const char *holder = floor ? floor_holder(floor) : NULL;

	return holder && floor->talker != floor->superior &&
	       !pl_strcmp(&taken->fields[FIELD_GRANTED_PARTY].text, holder);
}

void tap_take_floor_messages(struct endpoint *sender, const struct packet *packet)
{
	struct pl rest = {(const char *)packet->bytes, packet->size};
	struct floor_message message;

	while (rest.l && announces(sender) && party_of(sender)) {
		const struct floor_value *indicator = &message.fields[FIELD_INDICATOR];

		if (floor_message_read(&message, &rest))
			continue;
		if (message.type == FLOOR_TAKEN &&
		    !is_about_holder(sender->bridge->floor, &message))
			announcements_take_taken(&sender->tapped->heard, &message);
		else if (message.type == FLOOR_IDLE || message.type == FLOOR_GRANTED)
			announcements_take_idle(&sender->tapped->heard);
		sender->bridge->tap->is_granted |= message.type == FLOOR_GRANTED;
		if (indicator->present)
			tap_tell_emergency(sender, indicator->number & INDICATOR_EMERGENCY);
	}
}

static void name_talker(struct tapped_packet *tapped, struct endpoint *sender,
			const struct participant *participant, bool has_marker)
{
	struct tap *tap = sender->bridge->tap;
	struct tap_party *party = sender->tapped;

	if (announces(sender)) {
		tapped->begins_burst =
			announcements_take_speech(&party->heard, tapped->ssrc, has_marker);
		tapped->talker = party->heard.present.user;
		tapped->alias = party->heard.present.alias;
		if (tap->is_for_group)
			return;
	} else if (participant) {
		tapped->talker = participant->member.identity;
		tapped->alias = participant->member.details->alias;
		if (sender->trunk)
			return;
	} else {
		tapped->begins_burst = tap->is_granted;
		tap->is_granted = false;
	}
	if (!tapped->talker)
		tapped->talker = name_of(sender);
	if (!tapped->alias)
		tapped->alias = party->named.alias;
}

static void describe_content(struct tapped_packet *tapped, const struct endpoint *sender,
			     const struct packet *packet, const struct format *format)
{
	/* Only AMR-WB in one of its two plain framings has a twin. */
	if (format->twin_key != format->key && !sender->secure) {
		tapped->form = FORM_AMR_WB;
		tapped->clock_rate = AMR_WB_RATE;
		tapped->octet_aligned = format->octet_aligned;
		tapped->payload = rtp_payload_of(packet);
		return;
	}
	tapped->clock_rate = format->codec->rate;
	if (text_is(format->codec->name, "telephone-event") || text_is(format->codec->name, "CN"))
		tapped->form = FORM_NO_SPEECH;
	else
		tapped->form = sender->secure ? FORM_ENCRYPTED : FORM_OTHER_CODEC;
}

void tap_take_speech(struct endpoint *sender, const struct participant *participant,
		     const struct packet *packet, const struct format *format, bool begins)
{
	struct tap *tap = sender->bridge->tap;
	struct tap_party *party = party_of(sender);
	struct tapped_packet tapped = {tap, 0, &tap->kept, begins};

	if (!party || !tap_listener)
		return;
	if (!participant) {
		party->lane = party->lane ? party->lane : ++tap->lane_count;
		tapped.lane = party->lane;
		tapped.kept = &party->kept;
	}
	memcpy(&tapped.timestamp, packet->bytes + RTP_TIMESTAMP_AT, sizeof(tapped.timestamp));
	tapped.timestamp = ntohl(tapped.timestamp);
	tapped.sequence = (uint16_t)(packet->bytes[2] << 8 | packet->bytes[3]);
	tapped.ssrc = rtp_ssrc(packet);
	name_talker(&tapped, sender, participant, packet->bytes[1] & RTP_MARKER);
	describe_content(&tapped, sender, packet, format);
	tap_listener(&tapped);
}
